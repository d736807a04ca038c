"""A whole simulated site, with its broker and its billing receiver, on a fast clock."""
