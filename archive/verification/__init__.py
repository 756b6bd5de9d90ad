"""Verdicts on stored receipts.

`verifier` computes one and writes nothing. `results` stores it. `reverify` does both when someone asks,
and `queue` does so in the background when a key history or an anchor has changed.
"""
