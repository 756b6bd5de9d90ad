"""The archive's own keys and other issuers' key histories, as append-only key events."""
