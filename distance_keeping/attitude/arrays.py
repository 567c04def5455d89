"""The filter over whole arrays, in one compiled loop."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from distance_keeping.attitude import step
from distance_keeping.attitude.calibration import Calibration
from distance_keeping.attitude.estimator import NO_GRAVITY
from distance_keeping.attitude.smoothing import BackwardPass
from distance_keeping.attitude.state import COMPASS, FIELD, new_settings, new_state
from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError
from distance_keeping.params.attitude import AttitudeParams

_DEFAULTS = AttitudeParams()


class _Triple(NamedTuple):
    orientation: Array
    covariance: Array
    gyro_bias: Array


class AttitudeTrack(_Triple):
    """Estimates for N samples, by name. As a tuple it unpacks to the first three.

    orientation (N, 4): quaternions w, x, y, z, from body to world (ENU).
    covariance (N, 3, 3): rad2, of small rotations about the world's axes.
    gyro_bias (N, 3): rad/s, in the body.
    rate (N, 3): rad/s, in the body, without that bias.
    rest, field_disturbed, gyro_frozen, gyro_clipped (N,): where each condition holds.

    Rows are NaN, and flags false, where the accelerometer shows no gravity.
    """

    rate: Array
    rest: NDArray[np.bool_]
    field_disturbed: NDArray[np.bool_]
    gyro_frozen: NDArray[np.bool_]
    gyro_clipped: NDArray[np.bool_]


def estimate_arrays(
    t: ArrayLike,
    gyro: ArrayLike,
    accel: ArrayLike,
    field: ArrayLike | None = None,
    params: AttitudeParams = _DEFAULTS,
    *,
    compass: ArrayLike | None = None,
    smooth: bool = False,
) -> AttitudeTrack:
    """What `AttitudeEstimator` gives for these samples, many times faster.

    t: s; increasing times (N,), or one number for the step between samples.
    gyro (N, 3): rad/s.
    accel (N, 3): m/s2, with gravity, so that a level sensor at rest reads +9.81 on z.
    field (N, 3): the magnetometer, in any unit. A row of NaN or zeros is no reading.
    compass (N,): rad, as ENU yaw, which is pi/2 minus the bearing. NaN is no reading.
    smooth: add a backward pass, so that each estimate uses later samples too.

    >>> track = estimate_arrays(0.01, np.zeros((500, 3)), np.tile([0, 0, 9.81], (500, 1)))
    >>> track.orientation[-1].round(3).tolist(), bool(track.rest[-1])
    ([1.0, 0.0, 0.0, 0.0], True)
    """
    calibration = Calibration(params)
    steps = _steps(t, len(np.atleast_1d(gyro)), params)
    samples = np.empty((len(steps), step.INPUTS))
    samples[:, 0] = steps
    samples[:, 1:4] = calibration.gyro.of_rows(_checked("gyro", gyro, (len(steps), 3)))
    samples[:, 4:7] = calibration.accel.of_rows(_checked("accel", accel, (len(steps), 3)))
    aids, samples[:, 7] = _aids(steps, field if params.use_mag else None, compass, calibration)
    if not np.isfinite(samples).all():
        raise InputError("gyro and accel must be finite: leave out the other rows")
    rows = _run(samples, aids, params, smooth)
    if len(rows) and np.isnan(rows[:, 0]).all():
        raise InputError(NO_GRAVITY)
    return _track(rows)


def _checked(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    rows = np.asarray(values, dtype=float)
    if rows.shape != shape:
        raise InputError(f"{name} has shape {rows.shape}, but t calls for {shape}")
    return rows


def _steps(t: ArrayLike, count: int, params: AttitudeParams) -> Array:
    """The step before each sample; 0 at the first, and after a gap."""
    times = np.asarray(t, dtype=float)
    if times.ndim == 0:
        if not 0.0 < times <= params.max_imu_gap:
            raise InputError(
                f"t is {float(times):g}, but one number must be the step in seconds, above 0 and "
                f"at most max_imu_gap ({params.max_imu_gap:g}): for a rate, give 1 / rate"
            )
        times = times * np.arange(count)
    steps = np.diff(times.ravel(), prepend=times.ravel()[:1])
    if params.constant_dt:
        steps[:1], steps[1:] = 0.0, params.constant_dt
    if times.ndim != 1 or not (steps[1:] > 0).all():
        raise InputError("t must be one row of increasing times")
    steps[steps > params.max_imu_gap] = 0.0
    return steps


def _aids(
    steps: Array, field: ArrayLike | None, compass: ArrayLike | None, calibration: Calibration
) -> tuple[Array, Array]:
    """Rows (source, age, x, y, z) of the readings, and how many are due by each sample.

    As in the estimator, a reading waits for the IMU sample after its own.
    """
    count = len(steps)
    readings: dict[int, Array] = {}
    present = []
    if field is not None:
        raw = _checked("field", field, (count, 3))
        square = np.einsum("ij,ij->i", raw, raw)
        present.append((square > 0.0) & (square < np.inf))
        readings[FIELD] = calibration.field.of_rows(raw)
    if compass is not None:
        readings[COMPASS] = _checked("compass", compass, (count,))[:, None]
        present.append(np.isfinite(readings[COMPASS][:, 0]))
    rows = np.empty((count, len(readings), 5))
    due = np.zeros((count, len(readings)), bool)
    for column, (source, values) in enumerate(readings.items()):
        rows[:, column, 0], rows[:, column, 1], rows[1:, column, 2:] = source, steps, values[:-1]
        due[1:, column] = present[column][:-1] & (steps[1:] > 0.0)
    return rows.reshape(-1, 5).compress(due.ravel(), axis=0), due.sum(axis=1).cumsum()


def _run(samples: Array, aids: Array, params: AttitudeParams, smooth: bool) -> Array:
    run, settings = step.RUNNERS[params.attitude_model], new_settings(params)
    state, rows = new_state(params), np.empty((len(samples), step.OUTPUTS))
    backward = BackwardPass(params, state) if smooth else None
    state["pause"] = smooth
    done = 0
    while done < len(samples):
        first_aid = int(samples[done - 1, -1]) if done else 0
        count = run(state, settings, samples[done:], aids, rows[done:], first_aid)
        done += abs(count)
        if count < 0:
            raise InputError(f"the readings up to row {done - 1} are too large for any sensor")
        if backward:
            backward.note(state, done - 1)
    if backward:
        backward.correct(rows)
    return rows


def _track(rows: Array) -> AttitudeTrack:
    def columns(first: int, count: int) -> Array:
        return rows[:, first : first + count].copy()

    covariance = columns(step.COVARIANCE, 9).reshape(-1, 3, 3)
    track = AttitudeTrack(columns(step.ORIENTATION, 4), covariance, columns(step.GYRO_BIAS, 3))
    track.rate = columns(step.ANGULAR_RATE, 3)
    for index, name in enumerate(step.CONDITIONS):
        setattr(track, name, rows[:, step.FLAGS + index] > 0.0)
    return track
