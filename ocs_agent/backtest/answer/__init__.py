"""What an owner would save: gathers their charges and settings, totals the replays and shows the result."""
