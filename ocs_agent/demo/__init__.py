"""`ocs-agent demo`: the real service in a simulated home."""
