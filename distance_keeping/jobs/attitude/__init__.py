"""The orientation over a log."""
