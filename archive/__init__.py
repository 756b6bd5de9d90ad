"""Receipts, their verifications and the audit trail, with their admin and API."""
