"""The questions of `ocs-agent init`, a subject to a file."""
