"""The append-only key events that every history is derived from."""
