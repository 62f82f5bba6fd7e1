"""The first minutes: `ocs-agent init` and `ocs-agent check`."""
