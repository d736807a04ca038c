"""Buses, protocols and device profiles. Bytes in, readings out."""
