"""A vehicle model from a log."""
