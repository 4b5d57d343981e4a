"""Sends set-points to an MQTT broker, and takes readings from it."""
