"""The service: from readings to hours, statements and the feed."""
