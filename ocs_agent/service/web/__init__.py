"""The read-only status page, its export and its metrics."""
