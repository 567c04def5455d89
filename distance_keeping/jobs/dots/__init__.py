"""Laser dots in footage."""
