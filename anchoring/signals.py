from django.dispatch import Signal

anchor_changed = Signal()
"""Sent with `positions` (a range of log entries) and `reason`, inside the transaction that changes it."""
