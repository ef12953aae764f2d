"""Publishing to an MQTT broker, and taking commands from it."""
