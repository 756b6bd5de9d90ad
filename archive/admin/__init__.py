from archive.admin import receipts, tokens, trail

__all__ = ["receipts", "tokens", "trail"]
