"""Who may do what: the roles of staff, and API tokens."""
