"""Keeping numbers that cannot be real out of the wall filters."""

import math

from distance_keeping.params.wall import WallTuning
from distance_keeping.samples import ImuSample, WallFix

_MAX_RATE, _MAX_ACCELERATION, _MAX_DISTANCE = 100.0, 1000.0, 1000.0
_MIN_VARIANCE, _MAX_VARIANCE = 1e-12, 1e4
_MAX_CORRELATION = 0.999


def plausible_imu(sample: ImuSample) -> bool:
    """Whether gyro and accelerometer are numbers that a sensor could give."""
    return math.hypot(*sample.gyro) < _MAX_RATE and math.hypot(*sample.accel) < _MAX_ACCELERATION


def completed_fix(fix: WallFix, tuning: WallTuning) -> WallFix | None:
    """`fix` with a usable covariance, or None if it cannot be a measurement of a wall."""
    if not 0 < fix.distance < _MAX_DISTANCE or math.isinf(fix.angle):
        return None
    distance_variance = _variance(fix.distance_variance, tuning.distance_noise)
    angle_variance = _variance(fix.angle_variance, tuning.angle_noise)
    largest = _MAX_CORRELATION * math.sqrt(distance_variance * angle_variance)
    covariance = fix.covariance if abs(fix.covariance) <= largest else 0.0
    angle = fix.angle if angle_variance < _MAX_VARIANCE else math.nan
    return WallFix(fix.t, fix.distance, angle, distance_variance, angle_variance, covariance)


def _variance(given: float, default_sigma: float) -> float:
    return min(max(given, _MIN_VARIANCE), _MAX_VARIANCE) if given > 0 else default_sigma**2
