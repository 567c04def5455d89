"""Keeping numbers that cannot be real out of the wall filters."""

import math

import numpy as np
from numpy.typing import NDArray

from distance_keeping.core.blocks import ACCEL, GYRO, ORIENTATION, lengths
from distance_keeping.core.numerics import Array
from distance_keeping.core.timing import MAX_STAMP
from distance_keeping.params.wall import WallTuning
from distance_keeping.samples import (
    BeamsSample,
    DotsSample,
    HeadingSample,
    ImuSample,
    RangeSample,
    WallFix,
    Wrench,
)

WallInput = ImuSample | HeadingSample | DotsSample | WallFix | RangeSample | BeamsSample | Wrench

_MAX_RATE, _MAX_ACCELERATION, _MAX_DISTANCE, _MAX_OTHER = 100.0, 1000.0, 1000.0, 1e6
_MIN_VARIANCE, _MAX_VARIANCE = 4e-6, 1e4
"""m2 or rad2. No wall is so smooth that one fix should outweigh all others."""
_MAX_CORRELATION = 0.999


def is_sound(sample: ImuSample) -> bool:
    """Whether the readings are ones that an IMU could give."""
    _, gyro, accel, orientation = sample
    return (
        math.hypot(*gyro) < _MAX_RATE
        and math.hypot(*accel) < _MAX_ACCELERATION
        and (orientation is None or 0.5 < math.hypot(*orientation) < 2)
    )


def are_plainly_sound(imu: Array) -> NDArray[np.bool_]:
    """Which rows of `Block.imu` are so far within the limits that they need no screening."""
    size = lengths(imu[:, ORIENTATION])
    sound: NDArray[np.bool_] = abs(size - 1.0) < 0.25
    sound[~sound] = ~imu[~sound, ORIENTATION].any(axis=1)
    sound &= lengths(imu[:, GYRO]) < _MAX_RATE / 2
    sound &= lengths(imu[:, ACCEL]) < _MAX_ACCELERATION / 2
    return sound & (abs(imu[:, 0]) < MAX_STAMP)


def screened_sample(sample: WallInput, tuning: WallTuning) -> WallInput | None:
    """The sample in a form that is safe to use, or None if it cannot be real."""
    if not abs(sample[0]) < MAX_STAMP:
        return None
    if isinstance(sample, Wrench):
        return sample if abs(sample[1]) < _MAX_OTHER and abs(sample[2]) < _MAX_OTHER else None
    if isinstance(sample, HeadingSample):
        return sample if abs(sample[1]) < _MAX_OTHER else None
    if isinstance(sample, ImuSample):
        if not is_sound(sample):
            sample = sample._replace(orientation=None)
        return sample if is_sound(sample) else None
    return _completed_fix(sample, tuning) if isinstance(sample, WallFix) else sample


def _completed_fix(fix: WallFix, tuning: WallTuning) -> WallFix | None:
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
