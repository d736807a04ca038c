"""The steps from a table of readings to indexes: which column is what, when, and how much."""
