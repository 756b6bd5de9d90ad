"""Bitcoin block headers, as explorers and nodes give them."""
