"""Output that pages and bundles share: CSV files and the key timeline."""
