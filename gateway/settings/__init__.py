"""The files that a site's people write, read and checked."""
