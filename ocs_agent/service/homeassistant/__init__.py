"""Home Assistant: our entities there, and its entities as devices of ours."""
