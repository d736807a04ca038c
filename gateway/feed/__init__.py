"""The MQTT feed to the billing system, and its receiving end."""
