"""Stored receipts: finding, filtering and counting them, and what came with them."""
