"""The gateway's own status page, its JSON API and its metrics."""
