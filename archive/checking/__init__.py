"""What a file is, and what the archive knows of it. Nothing that is checked is kept."""
