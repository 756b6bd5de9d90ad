"""Finding receipts by what they say."""
