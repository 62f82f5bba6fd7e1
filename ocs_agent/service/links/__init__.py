"""The connections, and who gets each message."""
