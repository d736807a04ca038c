"""Modbus RTU, ASCII and TCP, with Enron's extensions, driven by profiles."""
