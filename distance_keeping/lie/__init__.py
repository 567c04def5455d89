"""Rotations and the other Lie groups."""
