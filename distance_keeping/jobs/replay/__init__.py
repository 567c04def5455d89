"""Both estimators over a log."""
