"""What a change of keys means for the receipts: its impact, and the advisory after a theft."""
