"""Importing a module of routes adds them to the API."""

from archive.api import bundle_routes, file_routes, key_routes, receipt_routes, seal_routes
from archive.api.base import api

__all__ = ["api", "bundle_routes", "file_routes", "key_routes", "receipt_routes", "seal_routes"]
