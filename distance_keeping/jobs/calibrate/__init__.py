"""Sensor calibrations from logs."""
