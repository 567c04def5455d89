"""Sensor calibration from arrays of samples."""
