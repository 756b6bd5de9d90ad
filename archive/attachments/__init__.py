"""Attachments: encrypted at rest, in versions, under the keyset of their time."""
