"""The motion model, the gyro and the accelerometer."""

import math

from distance_keeping.attitude._chart import norm, quaternion_in, scaled, store, vector_in
from distance_keeping.attitude._state import BIAS, POINTS, RATE, SIZE, TILT, Record
from distance_keeping.attitude._unscented import (
    correct_by_gain,
    correct_by_points,
    draw_points,
    forget,
    merge_points,
)
from distance_keeping.compiled import kernel
from distance_keeping.lie.quaternion import exp, matrix, product, rotate
from distance_keeping.numerics import GRAVITY
from distance_keeping.samples import Vector

_MIN_ACCEL = 0.05 * GRAVITY
"""Less is free fall or a dead sensor, and has no useful direction."""
_LEVEL_VARIANCE = 0.1**2
"""rad2, of a tilt taken from one accelerometer sample in unknown motion."""
_TILT_TIMEOUT = 2.0
"""s. No vehicle accelerates past the gate for longer, so then the estimate is wrong."""
_STEADY = (0.05 * GRAVITY) ** 2
"""(m/s2)2. A reading whose length is further from gravity is no evidence against the estimate."""
_SHAKING_MEMORY = 2.0
"""s"""
_SHAKING_CORRELATION = 0.03
"""s. Turns the mean square of the shaking into a noise density."""


@kernel
def diffuse(state: Record, settings: Record, gyro: Vector, dt: float) -> None:
    """Add the process noise of a step of `dt` seconds."""
    for axis in range(3):
        rate = gyro[axis] - state.mean[BIAS + axis]
        # The rate changed at an unknown moment within the step.
        unseen_turn = (rate - state.mean[RATE + axis]) * dt
        variance = settings.gyro_scale_power * rate * rate * dt + unseen_turn * unseen_turn / 12.0
        for angle in range(3):
            state.covariance[angle, angle] += variance / 3.0
        state.covariance[RATE + axis, RATE + axis] += settings.rate_power * dt
        state.covariance[BIAS + axis, BIAS + axis] += settings.bias_power * dt


@kernel
def observe_gyro(state: Record, gyro: Vector, noise: float) -> None:
    """gyro = rate + bias. This is linear, so sigma points would give the same answer."""
    for axis in range(3):
        rate, bias = RATE + axis, BIAS + axis
        for k in range(SIZE):
            state.cross[k] = state.covariance[k, rate] + state.covariance[k, bias]
        variance = max(state.cross[rate] + state.cross[bias], 0.0) + noise
        for k in range(SIZE):
            state.gain[k] = state.cross[k] / variance
        correct_by_gain(state, gyro[axis] - state.mean[rate] - state.mean[bias], variance)


@kernel
def turn(state: Record, dt: float) -> None:
    """Turn every sigma point at its own rate for `dt` seconds."""
    draw_points(state)
    for point in range(POINTS):
        increment = exp(scaled(vector_in(state.points[point, RATE:]), dt))
        orientation = state.point_orientations[point]
        store(orientation, product(quaternion_in(orientation), increment))
    # A close first guess lets the iterative mean stop after one pass.
    increment = exp(scaled(vector_in(state.mean[RATE:]), dt))
    store(state.orientation, product(quaternion_in(state.orientation), increment))
    merge_points(state)


@kernel
def level(state: Record, accel: Vector) -> None:
    """Take tilt from one accelerometer sample, and keep the yaw."""
    forward = rotate(quaternion_in(state.orientation), (1.0, 0.0, 0.0))
    x, y, z = accel
    roll = exp((math.atan2(y, z), 0.0, 0.0))
    pitch = exp((0.0, math.atan2(-x, math.hypot(y, z)), 0.0))
    yaw = exp((0.0, 0.0, math.atan2(forward[1], forward[0])))
    store(state.orientation, product(yaw, product(pitch, roll)))
    for angle in range(TILT, TILT + 2):
        forget(state, angle, _LEVEL_VARIANCE)
    state.tilt_known = 1
    state.tilt_doubt = 0.0


@kernel
def observe_gravity(state: Record, settings: Record, accel: Vector, dt: float) -> None:
    """Read the accelerometer as gravity, through the sigma points that `turn` left."""
    strength = norm(accel)
    if strength < _MIN_ACCEL:
        state.accel_outliers += 1
        return
    if not state.tilt_known:
        level(state, accel)
        return
    for point in range(POINTS):
        up = matrix(quaternion_in(state.point_orientations[point]))[2]
        for axis in range(3):
            state.predicted[point, axis] = GRAVITY * up[axis]
    # The reading is not normalised: only as it stands does the vehicle's motion average out.
    for axis in range(3):
        state.innovation[axis] = accel[axis]
    motion = min((strength - GRAVITY) ** 2, GRAVITY**2)
    state.shaking += (motion - state.shaking) * dt / (dt + _SHAKING_MEMORY)
    noise = settings.accel_power / dt
    noise += max(state.shaking - noise, 0.0) * _SHAKING_CORRELATION / dt
    # The points' mean lies inside the sphere, which must not make a sound reading an outlier.
    spread = state.covariance[TILT, TILT] + state.covariance[TILT + 1, TILT + 1]
    inside = correct_by_points(state, noise + (0.5 * GRAVITY * spread) ** 2, settings.accel_gate)
    state.accel_outliers += not inside
    if inside or motion > _STEADY:
        state.tilt_doubt = max(state.tilt_doubt - dt, 0.0)
        return
    state.tilt_doubt += dt
    if state.tilt_doubt > _TILT_TIMEOUT:
        level(state, accel)
        state.heading_known = 0
