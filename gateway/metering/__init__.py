"""From a device's readings to a checked index for every hour."""
