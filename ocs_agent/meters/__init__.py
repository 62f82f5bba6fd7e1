"""Solar, grid and battery meters and the charge level of the car: messages to readings."""
