"""Gyro and accelerometer calibration against a reference orientation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from distance_keeping.calibrate.models import AccelerometerModel, GyroModel
from distance_keeping.calibrate.regression import with_constant
from distance_keeping.calibrate.signals import Signal, covered, reference, sampled, usable
from distance_keeping.calibrate.timing import align
from distance_keeping.calibrate.triad import Triad, fit_triad
from distance_keeping.core.numerics import GRAVITY, Array
from distance_keeping.errors import InputError

_STEP = 0.1
"""s between windows."""
_WIDTH = 1.0
"""s. Over this long the truth's noise is small beside a weak turn."""
_ACCEL_WIDTHS = (1.0, 2.0, 4.0)
"""s. Longer windows cancel more shaking but keep less tilt; the surest fit is taken."""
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
    """One sensor, by window or pose: the calibrated reading, what it should be, and its weight.

    `t` is in seconds, the recordings laid end to end; for poses it is their number.
    """

    t: Array
    calibrated: Array
    expected: Array
    weights: Array

    @property
    def rms(self) -> float:
        """Of the error's length over the windows used, in SI."""
        error = (self.calibrated - self.expected)[self.weights > 0]
        return float(np.sqrt((error**2).sum(axis=1).mean()))


class ImuCalibration(NamedTuple):
    """`time_offsets` holds truth time minus IMU time and its sigma (s), for each recording."""

    gyro: Triad
    accel: Triad
    gyro_fit: Comparison
    accel_fit: Comparison
    time_offsets: list[tuple[float, float]]
    warnings: list[str]


def calibrate_imu(recordings: Sequence[ImuRecording]) -> ImuCalibration:
    """One calibration, into the truth's body frame, from recordings that each have a truth."""
    turning, tilting, offsets, start = [], [], [], 0.0
    for each in recordings:
        try:
            if each.truth_t is None or each.truth_orientation is None:
                raise InputError("it has no truth")
            gyro = sampled(each.t, each.gyro)
            rate, body_to_world = reference(each.truth_t, each.truth_orientation)
            offset, sigma = align(gyro, rate)
            t = gyro.grid(_STEP)
            shown = t - t[0] + start
            turning.append(_whole(shown, *_gyro_windows(t, gyro, rate, offset)))
            tilting.append((shown, t, _turned(each, body_to_world, offset)))
        except InputError as error:
            raise InputError(f"{each.name}: {error}") from error
        offsets.append((offset, sigma))
        start = shown[-1] + _WIDTH
    try:
        gyro_triad, gyro_fit, warnings = _fit_gyro(*map(np.concatenate, zip(*turning, strict=True)))
        accel_triad, accel_fit, more = _surest_accel(tilting)
    except InputError as error:
        raise InputError(f"{', '.join(each.name for each in recordings)}: {error}") from error
    return ImuCalibration(gyro_triad, accel_triad, gyro_fit, accel_fit, offsets, warnings + more)


def _gyro_windows(t: Array, gyro: Signal, rate: Signal, offset: float) -> list[Array]:
    """The mean reading, the mean true rate, and the fastest rate of half a window."""
    halves = [rate.mean(t + offset + lag * _WIDTH, _WIDTH / 2) for lag in (-0.25, 0.0, 0.25)]
    fastest = np.linalg.norm(halves, axis=2, keepdims=True).max(axis=0)
    return [gyro.mean(t, _WIDTH), rate.mean(t + offset, _WIDTH), fastest]


def _turned(recording: ImuRecording, body_to_world: Signal, offset: float) -> Signal:
    """The two products of `AccelerometerModel`, side by side."""
    t, readings = usable(recording.t, recording.accel, "IMU")
    matrices = body_to_world.mean(t + offset, float(np.median(np.diff(t))))
    products = [
        (matrices[:, :, None] * with_constant(vectors)[:, None, :]).reshape(len(t), -1)
        for vectors in (readings, GRAVITY * matrices[:, 6:])
    ]
    return sampled(t, np.hstack(products))


def _whole(t: Array, *means: Array) -> list[Array]:
    keep = covered(*means)
    return [each[keep] for each in (t, *means)]


def _require_windows(t: Array) -> None:
    if len(t) < _FEWEST_WINDOWS:
        raise InputError("the IMU and the truth have less than 5 s in common without gaps")


def _fit_gyro(
    t: Array, readings: Array, rate: Array, fastest: Array
) -> tuple[Triad, Comparison, list[str]]:
    _require_windows(t)
    at_rest = fastest[:, 0] < _REST_RATE
    at_rest &= at_rest.sum() >= _FEWEST_AT_REST
    model = GyroModel(rate, readings, at_rest)
    triad, warnings = fit_triad(model, _WIDTH / _STEP)
    if not at_rest.any():
        warnings.append("The IMU never rests, so the gyro's offset is fitted in motion.")
    calibrated = (readings - triad.offset) @ triad.matrix.T
    return triad, Comparison(t, calibrated, rate, model.weights), warnings


def _surest_accel(logs: list[tuple[Array, Array, Signal]]) -> tuple[Triad, Comparison, list[str]]:
    """Each of `logs` is the windows' times as shown and as stamped, and the result of `_turned`."""
    fits, refusals = [], []
    for width in _ACCEL_WIDTHS:
        # A mean of means is a triangular window, which rejects shaking far better than a flat one.
        count = round(width / _STEP) + 1
        box = np.full(count, 1 / count)
        parts = [
            _whole(shown, convolve1d(turned.mean(t, width), box, 0, mode="constant", cval=np.nan))
            for shown, t, turned in logs
        ]
        try:
            fits.append(_fit_accel(width, *map(np.concatenate, zip(*parts, strict=True))))
        except InputError as error:
            refusals.append(error)
    if not fits:
        raise refusals[0]
    return min(fits, key=lambda fit: np.abs(fit[0].sensitivity_sigma / fit[0].sensitivity).sum())


def _fit_accel(width: float, t: Array, means: Array) -> tuple[Triad, Comparison, list[str]]:
    _require_windows(t)
    model = AccelerometerModel(*means.reshape(-1, 2, 3, 3, 4).swapaxes(0, 1))
    triad, warnings = fit_triad(model, width / _STEP)
    calibrated = model.in_world(triad.matrix, triad.offset)
    expected = np.tile([0.0, 0.0, GRAVITY], (len(t), 1))
    return triad, Comparison(t, calibrated, expected, model.weights), warnings
