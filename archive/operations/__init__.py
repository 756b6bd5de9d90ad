"""Keeping the archive healthy: integrity checks, alerts, metrics, and recovery after a restore."""
