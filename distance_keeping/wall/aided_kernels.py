"""The two ways in which the aided filter predicts: from the IMU, and from the vehicle model."""

import math

import numpy as np

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import GRAVITY, Array
from distance_keeping.lie.quaternion import matrix, normalized
from distance_keeping.wall.belief import (
    ANGLE,
    DISTANCE,
    HEADING,
    SURGE,
    YAW_RATE,
    apply_gain,
    kalman_gain,
    propagate,
)
from distance_keeping.wall.inputs import ACCEL, GYRO, ORIENTATION, STEP, TIME
from distance_keeping.wall.model import speed_step

# SURGE is here the closing speed, -d'. The states after the shared five:
WALL_RATE = 5
"""rad/s at which the angle changes without the gyro seeing it: a curved hull, or gyro bias."""
OFFSET, OFFSET_RATE, ROLL_OFFSET = 6, 7, 8
"""What the forward accelerometer would read if the vehicle kept its speed (gravity and bias), how
that drifts (pitch gyro bias), and the error in sideways gravity, which a turn swings forward."""
FORCE, MOMENT, DRAG_SCALE, CURRENT = 9, 10, 11, 12
"""Outside loads; surge drag over the model's; the water's speed toward the wall."""
SIZE = 13

_INERTIA, _LINEAR_DRAG, _DRAG = range(3)
"""Columns of the model; its rows are surge and yaw."""

_HULL_CURVATURE = 0.15
"""1/m. A change of sliding speed changes the wall's rate by this times as much."""
_SLIDING_SPEED = 0.3
"""m/s, which sets how much centripetal acceleration a curved hull adds."""
_GUST_ACCELERATION = 0.06
"""m/s2. Less sideways acceleration than this is not the pilot's doing."""
_MANOEUVRE_TIME = 2.0
"""s"""
_LOAD_ERROR = 0.03
"""m/s2 or rad/s2, times sqrt(s): the noise of an acceleration set against the model."""


@kernel
def _integrate(state: Array, rows: Array, start: float, end: float) -> tuple[float, float, float]:
    """Move the kinematic states through the IMU's samples.

    Returns the mean sideways acceleration, the turn, and the accelerometer's noise density.
    """
    sideways = turn = roughness = 0.0
    for k in range(len(rows)):
        row = rows[k]
        dt = min(row[TIME], end) - max(row[TIME] - row[STEP], start)
        if dt <= 0.0:
            continue
        q = row[ORIENTATION], row[ORIENTATION + 1], row[ORIENTATION + 2], row[ORIENTATION + 3]
        _, up_y, up_z = matrix(normalized(q))[2]
        pitching, yawing = row[GYRO + 1], row[GYRO + 2]
        # Gravity is carried by the gyro alone. The attitude filter's pitch will not do: it has
        # taken part of any lasting acceleration for tilt.
        swung = GRAVITY * (up_y * yawing - up_z * pitching) + state[ROLL_OFFSET] * yawing
        state[OFFSET] += dt * (swung + state[OFFSET_RATE])
        ahead, left = row[ACCEL] - state[OFFSET], row[ACCEL + 1] - GRAVITY * up_y
        state[YAW_RATE] = (up_y * pitching + up_z * yawing) / max(up_y**2 + up_z**2, 0.1)
        state[ANGLE] += dt * (state[YAW_RATE] + state[WALL_RATE])
        closing = ahead * math.cos(state[ANGLE]) - left * math.sin(state[ANGLE])
        state[DISTANCE] -= dt * (state[SURGE] + 0.5 * dt * closing)
        state[SURGE] += dt * closing
        sideways += dt * left
        turn += dt * state[YAW_RATE]
        if k > 0:
            roughness += 0.5 * (row[ACCEL] - rows[k - 1, ACCEL]) ** 2 * row[STEP] / (len(rows) - 1)
    state[HEADING] += turn
    return sideways / (end - start), turn, roughness


@kernel
def inertial_transition(angle: float, turn: float, dt: float) -> Array:
    """The Jacobian of `_integrate` over a short span, with the rate taken from the gyro."""
    jacobian = np.eye(SIZE)
    jacobian[YAW_RATE, YAW_RATE] = 0.0
    jacobian[ANGLE, WALL_RATE] = dt
    jacobian[DISTANCE, SURGE] = -dt
    cos = math.cos(angle)
    jacobian[SURGE, OFFSET], jacobian[DISTANCE, OFFSET] = -cos * dt, cos * dt * dt / 2
    for source, change in ((OFFSET_RATE, dt), (ROLL_OFFSET, turn)):
        jacobian[OFFSET, source] = change
        jacobian[SURGE, source] = -cos * change * dt / 2
        jacobian[DISTANCE, source] = cos * change * dt * dt / 6
    return jacobian


@kernel
def _drag(speed: float, scale: float, axis: Array) -> tuple[float, float]:
    """The drag at a speed through water, and its slope."""
    quadratic = scale * axis[_DRAG] * abs(speed)
    return speed * (axis[_LINEAR_DRAG] + quadratic), axis[_LINEAR_DRAG] + 2 * quadratic


@kernel
def _observe_load(state: Array, covariance: Array, row: Array, error: float, noise: float) -> None:
    gain = kalman_gain(covariance, row, noise)
    apply_gain(covariance, gain, row, noise)
    for k in range(FORCE, SIZE):
        state[k] += gain[k] * error


@kernel
def predict_inertial(
    state: Array,
    covariance: Array,
    rows: Array,
    span: tuple[float, float],
    thrust: tuple[float, float],
    model: Array,
    density: Array,
) -> None:
    """Predict from the IMU. The model only explains the loads, so a wrong one does no harm."""
    dt = span[1] - span[0]
    speed, rate = state[SURGE], state[YAW_RATE]
    sideways, turn, roughness = _integrate(state, rows, span[0], span[1])
    noise = density.copy()
    noise[SURGE] = max(noise[SURGE], roughness)
    manoeuvre = _MANOEUVRE_TIME * max(abs(sideways) - _GUST_ACCELERATION, 0.0) ** 2
    noise[WALL_RATE] += _HULL_CURVATURE**2 * manoeuvre
    noise[OFFSET] += (2 * _SLIDING_SPEED * _HULL_CURVATURE) ** 2 * manoeuvre
    noise[SURGE] += (math.sin(state[ANGLE]) * _GUST_ACCELERATION) ** 2
    noise[YAW_RATE] /= dt  # These two are variances, not densities.
    noise[HEADING] /= dt
    jacobian = inertial_transition(state[ANGLE], turn, dt)
    jacobian[HEADING, HEADING] = 0.0
    propagate(covariance, jacobian, noise, dt)
    for load in range(FORCE, SIZE):
        for k in range(FORCE):
            covariance[load, k] = covariance[k, load] = 0.0

    surge, yaw = model[0], model[1]
    through_water = 0.5 * (speed + state[SURGE]) - state[CURRENT]
    drag, slope = _drag(through_water, state[DRAG_SCALE], surge)
    error = surge[_INERTIA] * (state[SURGE] - speed) / dt - (thrust[0] + state[FORCE] - drag)
    row = np.zeros(SIZE)
    row[FORCE], row[CURRENT] = 1.0, slope
    row[DRAG_SCALE] = -surge[_DRAG] * through_water * abs(through_water)
    _observe_load(state, covariance, row, error, (surge[_INERTIA] * _LOAD_ERROR) ** 2 / dt)

    drag, _ = _drag(turn / dt, 1.0, yaw)
    error = yaw[_INERTIA] * (state[YAW_RATE] - rate) / dt - (thrust[1] + state[MOMENT] - drag)
    row = np.zeros(SIZE)
    row[MOMENT] = 1.0
    _observe_load(state, covariance, row, error, (yaw[_INERTIA] * _LOAD_ERROR) ** 2 / dt)


@kernel
def model_transition(state: Array, thrust: tuple[float, float], model: Array, dt: float) -> Array:
    """Advance `state` in place from thrust and the loads, and return the Jacobian."""
    surge, yaw = model[0], model[1]
    jacobian = np.eye(SIZE)
    speed, rate, cos = state[SURGE], state[YAW_RATE], math.cos(state[ANGLE])
    through_water, force = speed - state[CURRENT], thrust[0] * cos + state[FORCE]
    drag = state[DRAG_SCALE] * surge[_DRAG]
    new, by_speed, by_load = speed_step(
        through_water, force, surge[_INERTIA], surge[_LINEAR_DRAG], max(drag, 0.0), dt
    )
    state[SURGE] = new + state[CURRENT]
    jacobian[SURGE, SURGE], jacobian[SURGE, CURRENT] = by_speed, 1.0 - by_speed
    jacobian[SURGE, FORCE] = by_load
    jacobian[SURGE, ANGLE] = -by_load * thrust[0] * math.sin(state[ANGLE])
    jacobian[SURGE, DRAG_SCALE] = -by_load * surge[_DRAG] * new * abs(through_water)
    state[YAW_RATE], jacobian[YAW_RATE, YAW_RATE], jacobian[YAW_RATE, MOMENT] = speed_step(
        rate, thrust[1] + state[MOMENT], yaw[_INERTIA], yaw[_LINEAR_DRAG], yaw[_DRAG], dt
    )
    # Positions move by the mean of the old and the new speed.
    for position, moved, old, sign in (
        (DISTANCE, SURGE, speed, -1.0),
        (ANGLE, YAW_RATE, rate, 1.0),
        (HEADING, YAW_RATE, rate, 1.0),
    ):
        state[position] += sign * dt * (old + state[moved]) / 2
        for k in range(SIZE):
            jacobian[position, k] += sign * dt * (jacobian[moved, k] + (k == moved)) / 2
    state[ANGLE] += dt * state[WALL_RATE]
    jacobian[ANGLE, WALL_RATE] = dt
    return jacobian
