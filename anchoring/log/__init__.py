"""The stored log: its queue, its tree, its signed checkpoints, and the guard against a fork."""
