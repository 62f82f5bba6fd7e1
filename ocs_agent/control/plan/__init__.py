"""What to buy when."""
