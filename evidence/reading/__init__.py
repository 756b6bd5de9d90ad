"""From files as people save them to the text of single receipts and documents."""
