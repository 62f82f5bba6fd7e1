"""The shell around the controller: MQTT, scheduling, storage, Home Assistant and the status page."""
