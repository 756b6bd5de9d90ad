"""Commands that need no archive, and start without Django."""
