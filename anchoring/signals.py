from django.dispatch import Signal

received_proof_changed = Signal()
"""Sent with `proof` and `reason`, inside the transaction that changes it."""

anchor_changed = Signal()
"""Sent with `positions` (a range of log entries) and `reason`, inside the transaction that changes it."""
