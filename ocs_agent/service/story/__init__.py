"""The timeline: what happened during each charge, in sentences for the owner."""
