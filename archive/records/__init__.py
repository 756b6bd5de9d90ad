"""Retention, legal holds and erasure. Nothing here ever happens by itself."""
