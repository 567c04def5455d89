"""Orientation, rate and gyro bias from an IMU, with or without a compass."""

from distance_keeping.attitude._estimator import AttitudeEstimator

__all__ = ["AttitudeEstimator"]
