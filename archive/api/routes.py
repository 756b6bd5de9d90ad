from archive.api import bundle_routes, event_routes, file_routes, key_routes, receipt_routes, seal_routes
from archive.api.base import api

__all__ = ["api"]

for _module in (receipt_routes, seal_routes, file_routes, bundle_routes, key_routes, event_routes):
    api.add_router("", _module.router)
