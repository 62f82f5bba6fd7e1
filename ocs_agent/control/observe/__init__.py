"""What is true: the only stage that reads a sensor."""
