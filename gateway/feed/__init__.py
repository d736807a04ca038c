"""The MQTT feed to the billing system: its messages, and the gateway's end of it."""
