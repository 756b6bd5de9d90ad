"""Files that receipts are about: their digests, their seals and their encryption."""
