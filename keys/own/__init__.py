"""The archive's own keys: signing, rotation, emergencies and publication."""
