"""The billing side of the feed."""
