"""The Django project, the command line, and the processes of `up` and `demo`."""
