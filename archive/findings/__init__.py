"""Receipts that fail, as work for staff."""
