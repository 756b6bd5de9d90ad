from archive.admin import staff

__all__ = ["staff"]
