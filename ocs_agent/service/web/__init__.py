"""The page, the HTTP API, the export and the metrics."""
