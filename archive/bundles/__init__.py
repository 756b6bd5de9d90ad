"""Building export bundles."""
