"""One driver per charger protocol: messages to readings, currents to messages."""
