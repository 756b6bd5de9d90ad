"""Proofs of time: OpenTimestamps files, and the Bitcoin headers that they lead to."""
