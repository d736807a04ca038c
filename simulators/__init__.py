"""Simulated devices, load shapes, faults and the demo."""
