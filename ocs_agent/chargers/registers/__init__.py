"""Chargers that are driven by writing values and reading them back, over MQTT or Home Assistant."""
