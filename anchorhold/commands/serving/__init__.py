"""Commands that run the web server, the workers and the schedule."""
