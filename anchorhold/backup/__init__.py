"""Backups: one ZIP file of the database, the attachments and the secrets."""
