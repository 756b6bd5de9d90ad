"""The log and its way into Bitcoin. It knows digests, not receipts."""
