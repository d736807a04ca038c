"""The gas calendar, tariff files and rating. No I/O but loading its own files."""
