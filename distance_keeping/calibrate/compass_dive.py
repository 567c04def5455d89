"""Hard and soft iron from a nearly level dive, with the IMU's attitude as the reference.

The model is reading = soft iron x (local field, turned into the sensor) + hard iron. The gyro says
how far the vehicle turned, so part of a circle is enough, and rocking by a few degrees shows the
vertical hard iron. The field's azimuth is free in each segment of time, so gyro drift does no harm.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from distance_keeping.attitude import estimate_arrays
from distance_keeping.calibrate.compass import (
    CompassCalibration,
    calibrate_compass,
    strength_scatter,
)
from distance_keeping.calibrate.ellipsoid import independent_count, robust_sigma
from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError
from distance_keeping.params.attitude import AttitudeParams

_SEGMENT = 20.0
"""s"""
_MIN_READINGS, _MAX_READINGS = 30, 2000
_MIN_TURN, _FULL_TURN, _MIN_ROCKING = 45.0, 240.0, 1.5
"""Degrees. With less rocking (RMS), the errors of the attitude itself would be fitted."""
_MAX_SCATTER, _POOR_SCATTER, _CLOSE, _MAX_DOUBT, _MAX_VERTICAL_DOUBT = 0.1, 0.06, 0.05, 0.25, 0.3
"""Of the horizontal field."""

# The unknowns, in axes whose third is up at the vehicle's usual trim. Soft iron is the horizontal
# stretch and shear, two leans, and the vertical stretch. Gyro drift is in rad/s, and the lag in s.
_HARD, _SOFT, _NORTH, _UP, _DRIFT, _LAG = slice(0, 3), slice(3, 8), 8, 9, 10, 11
_VERTICAL_HARD, _VERTICAL_SOFT, _HORIZONTAL = 2, 7, [0, 1, 3, 4]
_PRIOR = np.array([1e3, 1e3, 1e3, 0.07, 0.07, 0.07, 0.07, 0.07, 1e3, 1e3, 0.005, 0.05])
"""One sigma about zero, before any reading."""


class _Motion(NamedTuple):
    """Readings (N, 3) of about unit size, with the attitude (N, 3, 3) and rate at each."""

    t: Array
    readings: Array
    to_world: Array
    rate: Array
    segment: NDArray[np.intp]


class _Fit(NamedTuple):
    x: Array
    covariance: Array
    scatter: float
    """Of the horizontal field."""


def best_calibration(imu: Array, field: Array, params: AttitudeParams) -> CompassCalibration:
    """From the field alone after a tumble or without an IMU, and else with the IMU's attitude.

    imu (N, 7): t (s), gyro and accelerometer, as read; `params` calibrate them. N may be 0.
    field (M, 4): t (s) and the magnetometer in any unit, in the same axes.
    Raises `InputError` if the readings determine nothing.
    """
    accel, up = imu[np.isfinite(imu[:, 4:]).all(axis=1), 4:], None
    if len(accel):
        matrix = np.reshape(params.accel_matrix, (3, 3))
        up = matrix @ (np.median(accel, axis=0) - params.accel_offset)
    try:
        alone = calibrate_compass(field[:, 1:], np.random.default_rng(0), up)
    except InputError:
        if found := _with_attitude(imu, field, params):
            return found
        raise
    return (_with_attitude(imu, field, params) or alone) if alone.warnings else alone


def _with_attitude(imu: Array, field: Array, params: AttitudeParams) -> CompassCalibration | None:
    """None if the motion determines too little, or the field does not turn as the gyro says."""
    motion = _motion(imu, field, params)
    if motion is None:
        return None
    up = np.median(motion.to_world[:, 2], axis=0)
    axes = np.linalg.svd([up])[2][[1, 2, 0]]
    axes[2] *= np.sign(axes[2] @ up)
    axes[1] = np.cross(axes[2], axes[0])
    unit = float(np.median(np.abs(motion.readings).max(axis=1)))
    motion = motion._replace(
        readings=motion.readings @ axes.T / unit,
        to_world=motion.to_world @ axes.T,
        rate=motion.rate @ axes.T,
    )
    turn, rocking = _coverage(motion)
    if turn < _MIN_TURN:
        return None
    vertical = rocking > _MIN_ROCKING
    fit = _fit(motion, vertical)
    if vertical and _sigma(fit, [_VERTICAL_HARD]) > _MAX_VERTICAL_DOUBT:
        vertical, fit = False, _fit(motion, False)
    # A field that varies from place to place mimics iron, the more so in part of a turn.
    doubt = math.hypot(_sigma(fit, _HORIZONTAL), 0.5 * fit.scatter * max(1.0, _FULL_TURN / turn))
    change = math.hypot(*fit.x[:2] / fit.x[_NORTH], *fit.x[_SOFT][:2])
    if vertical:
        change = math.hypot(change, math.radians(rocking) * fit.x[_VERTICAL_HARD] / fit.x[_NORTH])
    significant = change > 2 * doubt
    if not (fit.scatter < _MAX_SCATTER and doubt < (_MAX_DOUBT if significant else 2 * _CLOSE)):
        return None

    soft = _soft_iron(fit.x)
    matrix = np.linalg.inv(soft) * np.cbrt(np.linalg.det(soft)) if significant else np.eye(3)
    hard = fit.x[_HARD] * significant
    size = 3 if vertical else 2
    after = ((motion.readings - hard) @ matrix)[:, :size]
    slopes = np.array([axes.T @ (_soft_iron(x) - np.eye(3)) @ axes for x in np.eye(len(fit.x))])
    return CompassCalibration(
        bias=unit * hard @ axes + 0.0,
        matrix=np.eye(3) + axes.T @ (matrix - np.eye(3)) @ axes,
        bias_sigma=unit * np.sqrt(np.diag(axes.T @ fit.covariance[_HARD, _HARD] @ axes)),
        matrix_sigma=np.sqrt(np.einsum("kij,kl,lij->ij", slopes, fit.covariance, slopes)),
        axes=axes[:size],
        soft_iron=turn > _FULL_TURN,
        significant=significant,
        strength=unit * float(np.median(np.linalg.norm(after, axis=1))),
        scatter_before=strength_scatter(motion.readings[:, :size]),
        scatter_after=strength_scatter(after),
        warnings=_warnings(turn, rocking, vertical, doubt, fit.scatter),
    )


def _in_order(rows: Array) -> Array:
    """The finite rows whose times increase."""
    rows = rows[np.isfinite(rows).all(axis=1)]
    ordered: Array = rows[np.diff(np.maximum.accumulate(rows[:, 0]), prepend=-np.inf) > 0]
    return ordered


def _motion(imu: Array, field: Array, params: AttitudeParams) -> _Motion | None:
    """Readings at even steps of rotation, so that a long hover does not outweigh the turns."""
    imu, field = _in_order(imu), _in_order(field)
    if min(len(imu), len(field)) < _MIN_READINGS:
        return None
    own = params.updated({"attitude_model": "inertial", "imu_mount": (0.0, 0.0, 0.0)})
    try:
        track = estimate_arrays(imu[:, 0], imu[:, 1:4], imu[:, 4:], None, own, smooth=True)
    except InputError:
        return None
    rows = np.minimum(np.searchsorted(imu[:, 0], field[:, 0]), len(imu) - 1)
    age, sizes = imu[rows, 0] - field[:, 0], np.abs(field[:, 1:]).max(axis=1)
    sound = np.isfinite(track.orientation[rows, 0]) & ~track.gyro_frozen[rows] & (np.abs(age) < 0.5)
    sound &= (sizes > 0) & (sizes < 10 * np.percentile(sizes, 80))
    if sound.sum() < _MIN_READINGS:
        return None
    field, rows, age = field[sound], rows[sound], age[sound]
    t, rate = field[:, 0] - field[0, 0], track.rate[rows]
    steps = np.minimum(np.diff(t, prepend=0.0), 1.0)
    path = np.cumsum((np.linalg.norm(rate, axis=1) + 0.005) * steps)
    kept = np.unique(np.searchsorted(path, np.linspace(0.0, path[-1], _MAX_READINGS)))
    attitude = Rotation.from_quat(track.orientation[rows[kept]][:, [1, 2, 3, 0]])
    attitude = attitude * Rotation.from_rotvec(-age[kept, None] * rate[kept])
    segment = np.unique(t[kept] // _SEGMENT, return_inverse=True)[1]
    return _Motion(t[kept], field[kept, 1:], attitude.as_matrix(), rate[kept], segment)


def _segment_means(motion: _Motion, values: Array, weights: Array | float = 1.0) -> Array:
    """For each row of `values`, the mean of the rows in its segment."""
    weights = np.broadcast_to(weights, len(values))
    starts = np.flatnonzero(np.diff(motion.segment, prepend=-1))
    sums = np.add.reduceat(values.T * weights, starts, axis=-1) / np.add.reduceat(weights, starts)
    means: Array = sums.T[motion.segment]
    return means


def _coverage(motion: _Motion) -> tuple[float, float]:
    """The range of headings and the RMS rocking, in degrees."""
    yaw = np.unwrap(np.arctan2(motion.to_world[:, 1, 0], motion.to_world[:, 0, 0]))
    up = motion.to_world[:, 2]
    rocking = np.linalg.norm(up - _segment_means(motion, up), axis=1)
    return min(math.degrees(np.ptp(yaw)), 360.0), math.degrees(math.sqrt(np.mean(rocking**2)))


def _soft_iron(x: Array) -> Array:
    a, b, c, d, e = x[_SOFT]
    return np.array([[1 + a, b, c], [b, 1 - a, d], [c, d, 1 + e]])


def _errors(x: Array, motion: _Motion, weights: Array) -> Array:
    """Readings less the model, (N, 3), with each segment's best azimuth."""
    soft = _soft_iron(x)
    field = (motion.readings - x[_HARD]) @ np.linalg.inv(soft)
    field -= x[_LAG] * np.cross(motion.rate, field)
    east, north, up = np.einsum("nij,nj->in", motion.to_world, field)
    drift = np.exp(1j * x[_DRIFT] * motion.t)
    horizontal = east + 1j * north
    azimuth = np.angle(_segment_means(motion, horizontal / drift, weights))
    error = horizontal - x[_NORTH] * drift * np.exp(1j * azimuth)
    in_world = np.column_stack([error.real, error.imag, up - x[_UP]])
    errors: Array = np.einsum("nij,ni->nj", motion.to_world, in_world) @ soft
    return errors


def _first_guess(motion: _Motion, vertical: bool) -> Array:
    """Hard iron alone is linear: turned into the world, it is all that varies in a segment."""
    in_world = np.einsum("nij,nj->ni", motion.to_world, motion.readings)
    size = 3 if vertical else 2
    weights: Array = np.ones(len(in_world))
    x, turned = np.zeros(len(_PRIOR)), motion.to_world[:, :, :size]
    for _ in range(4):
        design = (turned - _segment_means(motion, turned, weights)) * weights[:, None, None]
        target = (in_world - _segment_means(motion, in_world, weights)) * weights[:, None]
        x[:size] = np.linalg.lstsq(design.reshape(-1, size), target.ravel(), rcond=None)[0]
        weights = _weights((target - design @ x[:size]) / weights[:, None])
    east, north, up = (in_world - motion.to_world @ x[_HARD]).T
    x[_NORTH], x[_UP] = np.median(np.hypot(east, north)), np.median(up)
    return x


def _weights(errors: Array) -> Array:
    """Cauchy's, for each row."""
    lengths = np.linalg.norm(errors, axis=1)
    weights: Array = 1 / (1 + (lengths / (2 * robust_sigma(lengths))) ** 2)
    return weights


def _fit(motion: _Motion, vertical: bool) -> _Fit:
    """Reweighted least squares, in which errors that are correlated in time count for less."""
    x, prior = _first_guess(motion, vertical), _PRIOR.copy()
    if not vertical:
        prior[[_VERTICAL_HARD, _VERTICAL_SOFT]] = 1e-6

    def residuals(x: Array, weights: Array, sigma: float) -> Array:
        scaled = _errors(x, motion, weights) * np.sqrt(weights)[:, None] / sigma
        return np.concatenate([scaled.ravel(), x / prior])

    weights: Array = np.ones(len(motion.t))
    for _ in range(4):
        errors = _errors(x, motion, weights)
        weights = _weights(errors)
        count = np.mean([independent_count(column * weights) for column in errors.T])
        sigma = robust_sigma(errors) * math.sqrt(len(errors) / count)
        found = least_squares(residuals, x, args=(weights, sigma), x_scale="jac", max_nfev=10)
        x = found.x
    scatter = robust_sigma(_errors(x, motion, weights)) / abs(x[_NORTH])
    return _Fit(x, np.linalg.inv(found.jac.T @ found.jac), scatter)


def _sigma(fit: _Fit, unknowns: list[int]) -> float:
    """Of these unknowns together, as a fraction of the horizontal field."""
    variances = np.diag(fit.covariance).copy()
    variances[_HARD] /= fit.x[_NORTH] ** 2
    return math.sqrt(variances[unknowns].sum())


def _warnings(
    turn: float, rocking: float, vertical: bool, doubt: float, scatter: float
) -> tuple[str, ...]:
    warnings = []
    if turn <= _FULL_TURN:
        warnings.append(
            f"The headings cover only {turn:.0f}°, too little to tell soft iron from hard: the "
            "calibration is best at those headings. Record two slow full turns for the others."
        )
    if not vertical:
        warnings.append(
            f"The motion covers too little tilt ({rocking:.1f}° RMS) to find the vertical hard "
            "iron: it is left as read, so heading is corrected only near the trim of this dive."
        )
    if doubt > _CLOSE:
        warnings.append(f"A heading error of about {math.degrees(doubt):.0f}° may remain.")
    if scatter > _POOR_SCATTER:
        warnings.append(
            f"The field was not steady: it scatters about the fit by {scatter:.0%} of its "
            "horizontal part. Is steel or a motor near?"
        )
    return tuple(warnings)
