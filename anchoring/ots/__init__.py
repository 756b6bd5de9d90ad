"""A proof's way into Bitcoin: submit to calendars, upgrade their promises, confirm against headers."""
