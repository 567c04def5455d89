"""The two ways in which the aided filter predicts: from the IMU, and from the vehicle model."""

import math

import numpy as np

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import GRAVITY, Array
from distance_keeping.samples import Vector
from distance_keeping.wall.belief import (
    ANGLE,
    DISTANCE,
    HEADING,
    SURGE,
    YAW_RATE,
    forget,
    identity,
    observe,
    propagate,
)
from distance_keeping.wall.geometry import levelled, vertical
from distance_keeping.wall.inputs import (
    ACCEL,
    ACCEL_NOISE,
    GYRO,
    GYRO_NOISE,
    STEP,
    TIME,
    WEIGHT,
    covering,
    mean_command,
)
from distance_keeping.wall.model import speed_step

# SURGE is here the IMU's closing speed on the wall. The states after the shared five:
WALL_RATE = 5
"""rad/s at which the angle changes without the gyro seeing it, as along a curved hull."""
SLIDE = 6
"""m/s along the wall, to the left."""
UP_X, UP_Y = 7, 8
"""The vertical, in body axes."""
GYRO_BIAS, ACCEL_BIAS = 9, 12
"""x, y, z in rad/s, and x, y in m/s2."""
SLOPE = 14
"""m that the wall recedes for each m of height."""
LEVER = 15
"""m by which the camera is higher above the IMU than the parameters say."""
SONAR_OFFSET = 16
"""m by which the sonar reads more than the other sensors, as on growth or beside a step."""
CURVATURE = 17
"""1/m, of the wall along the slide; positive on a pile."""
DELAYS = 18
"""s by which each of the four wall sensors is stamped late."""
FORCE, MOMENT, DRAG_SCALE, CURRENT = 22, 23, 24, 25
"""Outside loads; surge drag over the model's; the water's speed toward the wall."""
SIZE = 26

SLOPE_SIGMA, _SLOPE_TIME = 0.3, 1000.0
"""The spread of the slopes of walls, and the time (s) in which a vehicle meets another."""
_SLOPE_EVIDENCE = 2.5, 4.0
"""Standard deviations. Most walls are upright, so a slope counts from the first, fully from the
second."""
_SLOPE_DOUBT = 1.5, 4.5
"""The same for the variance, which allows for a slope sooner."""
_SLOPE_FADING = 30.0
"""s in which a slope that does not count yet fades. In a hover, noise would build one up."""
_SLOPE_SHORTFALL = 0.18
"""The share by which errors of the pitch make a slope come out low. The variance allows for it."""

_INERTIA, _LINEAR_DRAG, _DRAG, _DELAY = range(4)
"""Columns of the model; its rows are surge and yaw."""

_CURVATURE_ERROR = 0.1
"""1/m. A change of sliding speed leaves the wall's rate in doubt by this times as much."""
_GUST_ACCELERATION = 0.1
"""m/s2. Less sideways acceleration than this is not the pilot's doing."""
_SWAY_ACCELERATION, _TILT_ERROR = 0.2, 0.03
"""m/s2 sideways: the least that shows the curvature, and what a wrong tilt adds in a second."""
_HEAVE_ACCELERATION = 0.04
"""m/s2 up or down: the least that shows the slope. Noise would pull it toward zero."""
_MANOEUVRE_TIME = 2.0
"""s"""
_SLIDE_DENSITY = 0.5
"""(m/s)2 s, of the pseudo-measurement of zero sliding speed that makes roll observable."""
_GYRO_SCALE_ERROR = 0.002
"""sqrt(s): the noise density that each rad/s of turning adds."""
_LOAD_ERROR = 0.03
"""m/s2 or rad/s2, times sqrt(s): the noise of an acceleration set against the model."""


@kernel
def _in_wall_axes(vector: Vector, state: Array) -> Vector:
    """A body-frame vector's parts toward the wall, along it to the left, and up."""
    ahead, left, up = levelled(vector, vertical(state[UP_X], state[UP_Y]))
    cos, sin = math.cos(state[ANGLE]), math.sin(state[ANGLE])
    return ahead * cos - left * sin, ahead * sin + left * cos, up


@kernel
def _widening(state: Array) -> float:
    """The radius of the vehicle's path round the wall, over the wall's own."""
    return max(1.0 + state[CURVATURE] * state[DISTANCE], 0.5)


@kernel
def _plus(total: Vector, part: Vector, share: float) -> Vector:
    return total[0] + share * part[0], total[1] + share * part[1], total[2] + share * part[2]


@kernel
def integrate(
    state: Array, rows: Array, span: tuple[float, float], lever: Vector
) -> tuple[Vector, Vector]:
    """Move the kinematic states through the IMU's samples. `lever` (m) is from IMU to camera.

    Returns the means of the rate (rad/s, in the body) and the acceleration (m/s2, in wall axes).
    """
    rate = acceleration = (0.0, 0.0, 0.0)
    for k in range(len(rows)):
        row = rows[k]
        dt = min(row[TIME], span[1]) - max(row[TIME] - row[STEP], span[0])
        if dt <= 0.0:
            continue
        p, q = row[GYRO] - state[GYRO_BIAS], row[GYRO + 1] - state[GYRO_BIAS + 1]
        r = row[GYRO + 2] - state[GYRO_BIAS + 2]
        # Gravity is carried by the gyro alone. The attitude filter's tilt will not do: it has
        # taken part of any lasting acceleration for tilt.
        up_x, up_y, up_z = vertical(state[UP_X], state[UP_Y])
        state[UP_X] += dt * (up_y * r - up_z * q)
        state[UP_Y] += dt * (up_z * p - up_x * r)
        state[YAW_RATE] = (up_y * q + up_z * r) / (up_y**2 + up_z**2)
        state[HEADING] += dt * state[YAW_RATE]
        state[ANGLE] += dt * (state[YAW_RATE] + state[WALL_RATE])

        ahead, left = row[ACCEL] - state[ACCEL_BIAS], row[ACCEL + 1] - state[ACCEL_BIAS + 1]
        toward, along, up = _in_wall_axes((ahead, left, row[ACCEL + 2]), state)
        up -= row[WEIGHT]
        closing = toward - state[SLOPE] * up - state[WALL_RATE] * state[SLIDE]
        x, y, z = lever[0], lever[1], lever[2] + state[LEVER]
        swing, _, lift = _in_wall_axes((q * z - r * y, r * x - p * z, p * y - q * x), state)
        state[DISTANCE] -= dt * (state[SURGE] + 0.5 * dt * closing + swing - state[SLOPE] * lift)
        state[SLIDE] += dt * (along + state[WALL_RATE] * state[SURGE])
        state[SURGE] += dt * closing
        state[WALL_RATE] += dt * along * state[CURVATURE] / _widening(state)
        share = dt / (span[1] - span[0])
        rate = _plus(rate, (p, q, r), share)
        acceleration = _plus(acceleration, (toward, along, up), share)
    return rate, acceleration


@kernel
def inertial_transition(state: Array, rate: Vector, acceleration: Vector, dt: float) -> Array:
    """The Jacobian of `integrate` over a short span, for a nearly level vehicle.

    The angle and its rate are left out of the speeds, so only a measured angle turns the wall.
    """
    cos, sin = math.cos(state[ANGLE]), math.sin(state[ANGLE])
    jacobian = identity(SIZE)
    jacobian[YAW_RATE, YAW_RATE], jacobian[YAW_RATE, GYRO_BIAS + 2] = 0.0, -1.0
    jacobian[ANGLE, GYRO_BIAS + 2] = jacobian[HEADING, GYRO_BIAS + 2] = -dt
    jacobian[ANGLE, WALL_RATE] = dt
    jacobian[UP_X, UP_Y], jacobian[UP_Y, UP_X] = rate[2] * dt, -rate[2] * dt
    up_x, up_y, up_z = vertical(state[UP_X], state[UP_Y])
    jacobian[UP_X, GYRO_BIAS + 1], jacobian[UP_Y, GYRO_BIAS] = up_z * dt, -up_z * dt
    jacobian[UP_X, GYRO_BIAS + 2], jacobian[UP_Y, GYRO_BIAS + 2] = -up_y * dt, up_x * dt
    for speed, by_x, by_y in ((SURGE, cos, -sin), (SLIDE, sin, cos)):
        jacobian[speed, ACCEL_BIAS], jacobian[speed, ACCEL_BIAS + 1] = -by_x * dt, -by_y * dt
        jacobian[speed, UP_X], jacobian[speed, UP_Y] = -GRAVITY * by_x * dt, -GRAVITY * by_y * dt
        jacobian[speed, GYRO_BIAS + 1] = -GRAVITY * by_x * dt * dt / 2
        jacobian[speed, GYRO_BIAS] = GRAVITY * by_y * dt * dt / 2
    sideways = acceleration[1] if abs(acceleration[1]) > _SWAY_ACCELERATION else 0.0
    jacobian[WALL_RATE, CURVATURE] = sideways * dt / _widening(state) ** 2
    heave = acceleration[2] if abs(acceleration[2]) > _HEAVE_ACCELERATION else 0.0
    jacobian[SURGE, SLOPE] = -heave * dt
    jacobian[SURGE, SLIDE] = -state[WALL_RATE] * dt
    for k in range(SIZE):
        jacobian[DISTANCE, k] -= dt / 2 * jacobian[SURGE, k]
    jacobian[DISTANCE, SURGE] = -dt
    jacobian[DISTANCE, LEVER] = -(rate[1] * cos + rate[0] * sin) * dt
    return jacobian


@kernel
def _inertial_noise(least: Array, row: Array, rate: Vector, sideways: float, dt: float) -> Array:
    """The densities of the process noise, with what the IMU is measured to have."""
    noise = np.zeros(SIZE)
    for k in range(SIZE):
        noise[k] = least[k]
    gyro = max(least[UP_X], row[GYRO_NOISE])
    noise[UP_X] = gyro + (_GYRO_SCALE_ERROR * rate[1]) ** 2
    noise[UP_Y] = gyro + (_GYRO_SCALE_ERROR * rate[0]) ** 2
    noise[ANGLE] = noise[HEADING] = gyro + (_GYRO_SCALE_ERROR * rate[2]) ** 2
    noise[YAW_RATE] = gyro / (row[STEP] * dt)  # One sample's variance, over the span.
    noise[SURGE] = noise[SLIDE] = max(least[SURGE], row[ACCEL_NOISE])
    noise[SURGE] += (0.05 * sideways) ** 2
    manoeuvre = _MANOEUVRE_TIME * max(abs(sideways) - _GUST_ACCELERATION, 0.0) ** 2
    noise[WALL_RATE] += _CURVATURE_ERROR**2 * manoeuvre
    return noise


@kernel
def _drag(speed: float, scale: float, axis: Array) -> tuple[float, float]:
    """The drag at a speed through water, and its slope."""
    quadratic = scale * axis[_DRAG] * abs(speed)
    return speed * (axis[_LINEAR_DRAG] + quadratic), axis[_LINEAR_DRAG] + 2 * quadratic


@kernel
def _observe_loads(
    state: Array,
    covariance: Array,
    before: tuple[float, float],
    thrust: tuple[float, float],
    model: Array,
    dt: float,
) -> None:
    """Put down to outside loads what the thrust does not explain of the change of the rates."""
    for load in range(FORCE, SIZE):
        for other in range(FORCE):
            covariance[load, other] = covariance[other, load] = 0.0
    (speed, rate), surge, yaw = before, model[0], model[1]
    through_water = 0.5 * (speed + state[SURGE]) - state[CURRENT]
    drag, slope = _drag(through_water, state[DRAG_SCALE], surge)
    error = surge[_INERTIA] * (state[SURGE] - speed) / dt - (thrust[0] + state[FORCE] - drag)
    row = np.zeros(SIZE)
    row[FORCE], row[CURRENT] = 1.0, slope
    row[DRAG_SCALE] = -surge[_DRAG] * through_water * abs(through_water)
    observe(state, covariance, row, error, (surge[_INERTIA] * _LOAD_ERROR) ** 2 / dt)

    drag, _ = _drag(0.5 * (rate + state[YAW_RATE]), 1.0, yaw)
    error = yaw[_INERTIA] * (state[YAW_RATE] - rate) / dt - (thrust[1] + state[MOMENT] - drag)
    row = np.zeros(SIZE)
    row[MOMENT] = 1.0
    observe(state, covariance, row, error, (yaw[_INERTIA] * _LOAD_ERROR) ** 2 / dt)


@kernel
def delayed_thrust(commands: Array, start: float, end: float, model: Array) -> tuple[float, float]:
    """The mean force and moment that act over a span."""
    surge_delay, yaw_delay = model[0, _DELAY], model[1, _DELAY]
    force = mean_command(commands, start - surge_delay, end - surge_delay)[0]
    return force, mean_command(commands, start - yaw_delay, end - yaw_delay)[1]


@kernel
def _slope_sigmas(state: Array, covariance: Array) -> float:
    return float(abs(state[SLOPE]) / math.sqrt(abs(covariance[SLOPE, SLOPE])))


@kernel
def age_slope(state: Array, covariance: Array, start: float, end: float) -> None:
    """Let a slope that does not count fade, and the doubt return to that of an unknown wall."""
    unknown = SLOPE_SIGMA * SLOPE_SIGMA
    if int(end) != int(start) and _slope_sigmas(state, covariance) < _SLOPE_EVIDENCE[0]:
        forget(state, covariance, SLOPE, unknown, 1 / _SLOPE_FADING)
    unexplored = max(unknown - covariance[SLOPE, SLOPE], 0.0)
    covariance[SLOPE, SLOPE] += 2 * unexplored * (end - start) / _SLOPE_TIME


@kernel
def predict_inertial(
    state: Array,
    covariance: Array,
    rows: Array,
    commands: Array,
    times: Array,
    model: Array,
    density: Array,
    lever: Vector,
    trail: Array,
) -> None:
    """Predict from the IMU. The model only explains the loads, so a wrong one does no harm.

    It steps from the first of `times` through the others. If `trail` has room, it is given the
    covariance after each step, with the state as one more row.
    """
    sliding = np.zeros(SIZE)
    sliding[SLIDE] = 1.0
    for k in range(len(times) - 1):
        span = times[k], times[k + 1]
        thrust = delayed_thrust(commands, span[0], span[1], model)
        dt, before = span[1] - span[0], (state[SURGE], state[YAW_RATE])
        rows, count = covering(rows, span[0], span[1])
        rate, acceleration = integrate(state, rows[:count], span, lever)
        jacobian = inertial_transition(state, rate, acceleration, dt)
        noise = _inertial_noise(density, rows[count - 1], rate, acceleration[1], dt)
        noise[WALL_RATE] += (_TILT_ERROR * state[CURVATURE] / _widening(state)) ** 2
        propagate(covariance, jacobian, noise, dt)
        _observe_loads(state, covariance, before, thrust, model, dt)
        observe(state, covariance, sliding, -state[SLIDE], _SLIDE_DENSITY / dt)
        age_slope(state, covariance, span[0], span[1])
        for i in range(SIZE * (k < len(trail))):
            trail[k, SIZE, i] = state[i]
            for j in range(SIZE):
                trail[k, i, j] = covariance[i, j]


@kernel
def _ramp(value: float, least: float, full: float) -> float:
    return min(max((value - least) / (full - least), 0.0), 1.0)


@kernel
def outputs(
    state: Array, covariance: Array
) -> tuple[float, float, float, float, float, float, float]:
    """Distance and its variance; surge, the angle's rate and theirs; and the slope that counts.

    The distance is that to an upright wall, unless the slope is significant.
    """
    tie, slope, variance = covariance[DISTANCE, SLOPE], state[SLOPE], covariance[SLOPE, SLOPE]
    sigmas = _slope_sigmas(state, covariance)
    weight = _ramp(sigmas, _SLOPE_EVIDENCE[0], _SLOPE_EVIDENCE[1])
    chance = _ramp(sigmas, _SLOPE_DOUBT[0], _SLOPE_DOUBT[1])
    shortfall = _SLOPE_SHORTFALL * weight * tie / variance * slope
    by_slope = tie / variance * (1 - weight)
    shift, upright = by_slope * slope, covariance[DISTANCE, DISTANCE] - by_slope * tie
    cos = math.cos(state[ANGLE])
    cos = math.copysign(max(abs(cos), 0.1), cos)
    cross = 2 * covariance[YAW_RATE, WALL_RATE] + covariance[WALL_RATE, WALL_RATE]
    return (
        state[DISTANCE] - shift,
        upright + chance * shift * shift + shortfall * shortfall,
        state[SURGE] / cos,
        state[YAW_RATE] + state[WALL_RATE],
        covariance[SURGE, SURGE] / (cos * cos),
        covariance[YAW_RATE, YAW_RATE] + cross,
        weight * slope,
    )


@kernel
def model_transition(state: Array, thrust: tuple[float, float], model: Array, dt: float) -> Array:
    """Advance `state` in place from thrust and the loads, and return the Jacobian."""
    surge, yaw = model[0], model[1]
    jacobian = identity(SIZE)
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
