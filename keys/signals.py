from django.dispatch import Signal

key_event_recorded = Signal()
"""Sent with `event`, inside the transaction that stores it."""
