"""The current now, and the reason for it."""
