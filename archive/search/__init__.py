"""Finding receipts by what they say.

Each receipt has an entry: its values as lines of plain words. The entry alone decides whether it matches. The
database's full-text index only proposes which entries to look at, so both databases give the same answers.
"""
