"""Wired M-Bus gas meters (EN 13757-2 and -3)."""
