"""Orientation, rate and gyro bias from an IMU, with or without a compass."""

from distance_keeping.attitude.arrays import AttitudeTrack, estimate_arrays
from distance_keeping.attitude.estimator import AttitudeEstimator
from distance_keeping.attitude.smoother import AttitudeSmoother

__all__ = ["AttitudeEstimator", "AttitudeSmoother", "AttitudeTrack", "estimate_arrays"]
