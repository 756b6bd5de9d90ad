"""The arithmetic and the formats of the archive's log: entries, Merkle proofs and checkpoints."""
