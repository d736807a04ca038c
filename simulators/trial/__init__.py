"""The whole gateway through a seeded year of faults, checked against the simulator's truth."""
