"""A bad sensor, or a changed vehicle."""
