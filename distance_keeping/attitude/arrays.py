"""The filter over whole arrays, in one compiled loop."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from distance_keeping.attitude.calibration import Calibration
from distance_keeping.attitude.chart import norm, put, store, vector_in
from distance_keeping.attitude.state import FIELD, Records, new_settings, new_state
from distance_keeping.attitude.step import inertial_step, kraft_step
from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError
from distance_keeping.params.attitude import AttitudeParams

_DEFAULTS = AttitudeParams()


class AttitudeTrack(NamedTuple):
    """Quaternions (N, 4), their covariance about world axes (N, 3, 3), and gyro bias (N, 3)."""

    orientation: Array
    covariance: Array
    gyro_bias: Array


def estimate_arrays(
    t: ArrayLike,
    gyro: ArrayLike,
    accel: ArrayLike,
    field: ArrayLike | None = None,
    params: AttitudeParams = _DEFAULTS,
) -> AttitudeTrack:
    """What `AttitudeEstimator` gives for these samples, many times faster.

    `t` (N,) must increase. `gyro` and `accel` (N, 3) must be finite; a row of `field` that is not
    means no reading.
    """
    times = np.ascontiguousarray(t, dtype=float)
    steps = np.diff(times.ravel(), prepend=times.ravel()[:1])
    if params.constant_dt:
        steps[1:] = params.constant_dt
    if times.ndim != 1 or not (steps[1:] > 0).all():
        raise InputError("t must be one row of increasing times")
    steps[steps > params.max_imu_gap] = 0.0
    calibration, count = Calibration(params), len(times)
    rates = calibration.gyro.of_rows(_rows("gyro", gyro, count))
    forces = calibration.accel.of_rows(_rows("accel", accel, count))
    if not (np.isfinite(rates).all() and np.isfinite(forces).all()):
        raise InputError("gyro and accel must be finite: leave out the other rows")
    fields: Array = np.zeros((count, 3))
    if field is not None and params.use_mag:
        fields = calibration.field.of_rows(_rows("field", field, count))
    track = AttitudeTrack(np.empty((count, 4)), np.empty((count, 3, 3)), np.empty((count, 3)))
    inputs = new_state(params), new_settings(params), steps, rates, forces, fields
    _run(*inputs, params.attitude_model == "kraft", *track)
    return track


def _rows(name: str, values: ArrayLike, count: int) -> Array:
    rows = np.asarray(values, dtype=float)
    if rows.shape != (count, 3):
        raise InputError(f"{name} has shape {rows.shape}, but t calls for ({count}, 3)")
    return rows


@kernel
def _run(
    states: Records,
    settings: Records,
    steps: Array,
    gyros: Array,
    accels: Array,
    fields: Array,
    kraft: bool,
    orientations: Array,
    covariances: Array,
    biases: Array,
) -> None:
    aid = np.zeros((1, 5))
    for k in range(len(steps)):
        # As in the estimator, a field waits for the IMU sample after its own.
        field = vector_in(fields[k - 1])
        aid[0, 0], aid[0, 1] = FIELD, steps[k]
        put(aid[0, 2:], field)
        aids = aid[: int(steps[k] > 0.0 and 0.0 < norm(field) < math.inf)]
        gyro, accel = vector_in(gyros[k]), vector_in(accels[k])
        if kraft:
            output = kraft_step(states[0], settings[0], steps[k], gyro, accel, aids)
        else:
            output = inertial_step(states[0], settings[0], steps[k], gyro, accel, aids)
        store(orientations[k], output[0])
        put(biases[k], output[3])
        for entry in range(9):
            covariances[k, entry // 3, entry % 3] = output[4][entry]
