"""Receipts that do not pass, grouped by cause, and staff's reviews of them. Nothing here changes a verdict."""
