"""The processes of a running archive, and the supervisor that `up` runs them under."""
