"""Gyro and accelerometer calibration against a reference orientation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distance_keeping.calibrate._signals import covered, reference, sampled
from distance_keeping.calibrate._timing import align
from distance_keeping.calibrate._triad import Triad, fit_triad
from distance_keeping.errors import InputError
from distance_keeping.numerics import Array

_STEP = 0.1
"""s between windows."""
_WIDTH = 1.0
"""s. Over this long the truth's noise is small beside a weak turn, and a shake averages out."""
_REST_RATE = 0.02
"""rad/s."""
_FEWEST_WINDOWS, _FEWEST_AT_REST = 30, 10


class ImuRecording(NamedTuple):
    """Stamps (N,) and readings (N, 3) in any unit; a reference's stamps and wxyz quaternions."""

    name: str
    t: Array
    gyro: Array
    accel: Array
    truth_t: Array | None = None
    truth_orientation: Array | None = None


class Comparison(NamedTuple):
    """One sensor, window by window: seconds into its recording (the recordings laid end to end),
    the calibrated reading and what it should be (N, 3), and whether the fit used the window."""

    t: Array
    calibrated: Array
    expected: Array
    used: Array

    @property
    def rms(self) -> float:
        """Of the error's length over the windows used, in SI."""
        error = (self.calibrated - self.expected)[self.used > 0]
        return float(np.sqrt((error**2).sum(axis=1).mean()))


class ImuCalibration(NamedTuple):
    """`time_offsets` holds truth time minus IMU time and its sigma (s), for each recording."""

    gyro: Triad
    accel: Triad
    gyro_fit: Comparison
    accel_fit: Comparison
    time_offsets: list[tuple[float, float]]
    warnings: list[str]


class _Windows(NamedTuple):
    t: Array
    gyro: Array
    accel: Array
    rate: Array
    gravity: Array
    fastest: Array


def calibrate_imu(recordings: Sequence[ImuRecording]) -> ImuCalibration:
    """One calibration, into the truth's body frame, from recordings that each have a truth."""
    parts, offsets, start = [], [], 0.0
    for recording in recordings:
        try:
            part, offset = _windows(recording)
        except InputError as error:
            raise InputError(f"{recording.name}: {error}") from error
        parts.append(part._replace(t=part.t + start))
        offsets.append(offset)
        start += part.t[-1] + _WIDTH
    windows = _Windows(*map(np.concatenate, zip(*parts, strict=True)))

    at_rest, warnings = windows.fastest < _REST_RATE, []
    if at_rest.sum() < _FEWEST_AT_REST:
        at_rest[:] = False
        warnings.append("The IMU never rests, so the gyro's offset is fitted in motion.")
    triads, fits = [], []
    for name, inputs, readings, rest in (
        ("gyro", windows.rate, windows.gyro, at_rest),
        ("accelerometer", windows.gravity, windows.accel, np.zeros_like(at_rest)),
    ):
        try:
            triad, weights, doubts = fit_triad(name, inputs, readings, rest)
        except InputError as error:
            raise InputError(f"{', '.join(each.name for each in recordings)}: {error}") from error
        calibrated = (readings - triad.offset) @ triad.matrix.T
        triads.append(triad)
        fits.append(Comparison(windows.t, calibrated, inputs, weights))
        warnings += doubts
    return ImuCalibration(triads[0], triads[1], fits[0], fits[1], offsets, warnings)


def _windows(recording: ImuRecording) -> tuple[_Windows, tuple[float, float]]:
    if recording.truth_t is None or recording.truth_orientation is None:
        raise InputError("it has no truth")
    gyro, accel = sampled(recording.t, recording.gyro), sampled(recording.t, recording.accel)
    rate, gravity = reference(recording.truth_t, recording.truth_orientation)
    offset, sigma = align(gyro, rate)
    t = gyro.grid(_STEP)
    means = [each.mean(t, _WIDTH) for each in (gyro, accel)]
    means += [each.mean(t + offset, _WIDTH) for each in (rate, gravity)]
    keep = covered(*means)
    if keep.sum() < _FEWEST_WINDOWS:
        raise InputError("the IMU and the truth have less than 4 s in common without gaps")
    halves = [rate.mean(t + offset + lag * _WIDTH, _WIDTH / 2) for lag in (-0.25, 0.0, 0.25)]
    fastest = np.linalg.norm(halves, axis=2).max(axis=0)
    return _Windows(*(each[keep] for each in (t - t[0], *means, fastest))), (offset, sigma)
