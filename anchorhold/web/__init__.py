"""What surrounds every request: the admin site, sign-in, middleware and health probes."""
