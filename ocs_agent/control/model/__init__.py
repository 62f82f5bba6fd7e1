"""The types that the three stages share."""
