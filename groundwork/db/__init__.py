"""The database: append-only tables, the one write lock, and many rows at once."""
