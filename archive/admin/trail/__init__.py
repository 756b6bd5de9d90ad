"""The audit trail as people read it: a sentence for each event, and one for a run of the same."""
