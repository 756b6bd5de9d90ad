"""The Django project, the command line, and the processes of `up` and `demo`."""

__version__ = "0.2.0"
