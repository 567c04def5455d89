"""One IMU sample through the filter. A compiled loop over arrays can call `step` just as well."""

import math

from distance_keeping.attitude._chart import quaternion_in, vector_in
from distance_keeping.attitude._heading import observe_aid
from distance_keeping.attitude._inertial import diffuse, observe_gravity, observe_gyro, turn
from distance_keeping.attitude._state import (
    BIAS,
    HEADING,
    MAX_ANGLE_VARIANCE,
    RATE,
    SIZE,
    Record,
    Records,
)
from distance_keeping.attitude._unscented import absorb_angles, forget
from distance_keeping.compiled import kernel
from distance_keeping.lie.quaternion import rotate
from distance_keeping.numerics import Array
from distance_keeping.samples import Quaternion, Vector

Output = tuple[Quaternion, Vector, Vector, Vector, tuple[float, ...], Vector]
"""The fields of an AttitudeEstimate after its stamp."""

_NOMINAL_STEP = 0.01
"""s. Turns noise densities into variances for a sample that has no step before it."""
_MIN_STEP = 1e-4
"""s. Bunched stamps are no sign of a wider sensor bandwidth than this."""


@kernel
def _break_off(state: Record) -> None:
    """After a gap only the bias still holds. The yaw is kept until a heading is measured."""
    for index in range(BIAS):
        if index != HEADING:
            forget(state, index, MAX_ANGLE_VARIANCE if index < RATE else 100.0)
    if state.heading_known:
        forget(state, HEADING, MAX_ANGLE_VARIANCE)
    state.tilt_known = state.heading_known = 0


@kernel
def step(
    state: Record, settings: Record, dt: float, gyro: Vector, accel: Vector, aids: Array
) -> Output:
    """Advance by `dt` seconds to a sample in the IMU's frame; 0 starts, or restarts after a gap.

    `aids` has a row (source, age, x, y, z) for each field or compass reading that is now due.
    """
    mount = quaternion_in(settings.mount)
    gyro, accel = rotate(mount, gyro), rotate(mount, accel)
    if dt == 0.0:
        _break_off(state)
    period = max(dt, _MIN_STEP) if dt > 0.0 else _NOMINAL_STEP
    state.clock += dt

    diffuse(state, settings, gyro, dt)
    observe_gyro(state, gyro, settings.gyro_power / period)
    absorb_angles(state)
    turn(state, dt)
    observe_gravity(state, settings, accel, period)
    if state.tilt_known:
        for row in range(len(aids)):
            observe_aid(state, settings, int(aids[row, 0]), vector_in(aids[row, 2:]), aids[row, 1])
    return _output(state, settings, accel)


@kernel
def _output(state: Record, settings: Record, accel: Vector) -> Output:
    p, floor = state.covariance, settings.tilt_floor
    xy, xz, yz = p[1, 0], p[2, 0], p[2, 1]
    return (
        quaternion_in(state.orientation),
        vector_in(state.mean[RATE:]),
        accel,
        vector_in(state.mean[BIAS:]),
        (p[0, 0] + floor, xy, xz, xy, p[1, 1] + floor, yz, xz, yz, p[2, 2]),
        (p[RATE, RATE], p[RATE + 1, RATE + 1], p[RATE + 2, RATE + 2]),
    )


@kernel
def step_from_python(
    states: Records, settings: Records, dt: float, imu: Array, aids: Array
) -> tuple[bool, Output]:
    """`step` with the arguments that are cheapest to pass; also says if the state is finite."""
    state: Record = states[0]
    output = step(state, settings[0], dt, vector_in(imu), vector_in(imu[3:]), aids)
    total = state.orientation[0]
    for k in range(SIZE):
        total += state.mean[k] + state.covariance[k, k]
    return math.isfinite(total), output
