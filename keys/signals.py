from django.dispatch import Signal

key_event_recorded = Signal()
"""Sent with `event`, inside the transaction that stores it.

This is how an event enters the log (`anchoring.apps`) and how verdicts follow it (`archive.apps`), since
`keys` may import neither. A receiver that fails rolls the event back, so all of it happens or none.
"""
