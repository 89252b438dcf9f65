"""The events that analysers return, the log stores and MQTT carries."""
