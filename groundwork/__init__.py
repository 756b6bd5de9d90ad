"""What the Django apps stand on: append-only tables, one write lock, sweeps and bounded HTTP."""
