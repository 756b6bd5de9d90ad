"""The feed of events for programs, and its webhooks."""
