"""Ensemble experiments."""
