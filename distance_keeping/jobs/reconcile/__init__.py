"""Reconciliation of a problem file."""
