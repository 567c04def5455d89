"""Kraft's model with a gyro bias: the rate is a state, and the accelerometer is read as gravity."""

from distance_keeping.attitude.state import BIAS, POINTS, RATE, SIZE, TILT, Record
from distance_keeping.attitude.tilt import MIN_ACCEL, watch_tilt
from distance_keeping.attitude.unscented import (
    absorb_angles,
    correct_by_gain,
    correct_by_points,
    draw_points,
    merge_points,
)
from distance_keeping.attitude.vectors import norm, put, quaternion_in, scaled, store, vector_in
from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import GRAVITY
from distance_keeping.lie.quaternion import exp, matrix, product
from distance_keeping.samples import Vector

_STEADY = (0.05 * GRAVITY) ** 2
"""(m/s2)2. A reading whose length is further from gravity is no evidence against the estimate."""
_MOTION_MEMORY = 2.0
"""s"""
_MOTION_CORRELATION = 0.03
"""s. Turns the mean square of the vehicle's acceleration into a noise density."""


@kernel
def diffuse(state: Record, settings: Record, gyro: Vector, dt: float) -> None:
    """Add the process noise of a step of `dt` seconds."""
    for axis in range(3):
        rate = gyro[axis] - state.mean[BIAS + axis]
        # The rate changed at an unknown moment within the step.
        unseen_turn = (rate - state.rate[axis]) * dt
        variance = settings.gyro_scale_psd * rate * rate * dt + unseen_turn * unseen_turn / 12.0
        for angle in range(3):
            state.covariance[angle, angle] += variance / 3.0
        state.covariance[RATE + axis, RATE + axis] += settings.rate_psd * dt
        state.covariance[BIAS + axis, BIAS + axis] += settings.bias_psd * dt


@kernel
def observe_gyro(state: Record, gyro: Vector, noise: float) -> None:
    """gyro = rate + bias. This is linear, so sigma points would give the same answer."""
    for axis in range(3):
        rate, bias = RATE + axis, BIAS + axis
        for k in range(SIZE):
            state.cross_covariance[k] = state.covariance[k, rate] + state.covariance[k, bias]
        variance = max(state.cross_covariance[rate] + state.cross_covariance[bias], 0.0) + noise
        for k in range(SIZE):
            state.gain[k] = state.cross_covariance[k] / variance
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
def observe_gravity(state: Record, settings: Record, accel: Vector, dt: float) -> None:
    """Read the accelerometer as gravity, through the sigma points that `turn` left."""
    strength = norm(accel)
    if strength < MIN_ACCEL:
        state.accel_outliers += 1
        return
    for point in range(POINTS):
        up = matrix(quaternion_in(state.point_orientations[point]))[2]
        for axis in range(3):
            state.predicted[point, axis] = GRAVITY * up[axis]
    # The reading is not normalised: only as it stands does the vehicle's motion average out.
    for axis in range(3):
        state.innovation[axis] = accel[axis]
    motion = min((strength - GRAVITY) ** 2, GRAVITY**2)
    state.motion_variance += (motion - state.motion_variance) * dt / (dt + _MOTION_MEMORY)
    noise = settings.accel_psd / dt
    noise += max(state.motion_variance - noise, 0.0) * _MOTION_CORRELATION / dt
    # The points' mean lies inside the sphere, which must not make a sound reading an outlier.
    spread = state.covariance[TILT, TILT] + state.covariance[TILT + 1, TILT + 1]
    inside = correct_by_points(state, noise + (0.5 * GRAVITY * spread) ** 2, settings.accel_gate)
    state.accel_outliers += not inside
    watch_tilt(state, not inside and motion <= _STEADY, accel, dt)


@kernel
def advance(
    state: Record, settings: Record, gyro: Vector, accel: Vector, dt: float, period: float
) -> None:
    """One IMU sample, `dt` seconds after the last; its noise is that of a step of `period`."""
    diffuse(state, settings, gyro, dt)
    observe_gyro(state, gyro, settings.gyro_psd / period)
    absorb_angles(state)
    turn(state, dt)
    if dt > 0.0:
        observe_gravity(state, settings, accel, period)
    put(state.previous_rate, vector_in(state.rate))
    put(state.rate, vector_in(state.mean[RATE:]))
    put(state.turn, scaled(vector_in(state.rate), dt))
    for axis in range(3):
        state.rate_variance[axis] = state.covariance[RATE + axis, RATE + axis]
