"""What every output shows."""
