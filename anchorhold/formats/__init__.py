"""How Django shows dates."""
