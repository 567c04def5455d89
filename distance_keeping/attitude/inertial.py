"""The inertial model: the accelerometer is integrated, and the vehicle is assumed not to run off.

Horizontal velocity and position are states, with pseudo-measurements of zero. A tilt error makes
them grow without bound, and real motion does not. Each IMU sample is only integrated; the sigma
points carry the covariance once for a window of samples.
"""

import math

from distance_keeping.attitude.rest import gyro_psd
from distance_keeping.attitude.state import (
    BIAS,
    HEADING,
    POINTS,
    POSITION,
    TILT,
    UPSET,
    VELOCITY,
    Record,
)
from distance_keeping.attitude.tilt import MIN_ACCEL, forget_force, reset_motion
from distance_keeping.attitude.unscented import (
    absorb_angles,
    correct_by_gain,
    draw_points,
    limit_variance,
    merge_points,
    reset_variance,
    state_gain,
    turn_pair,
)
from distance_keeping.attitude.vectors import (
    ZERO,
    accumulate,
    cross,
    dot,
    low_pass,
    minus,
    norm,
    plus,
    put,
    quaternion_in,
    scaled,
    store,
    vector_in,
)
from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import GRAVITY
from distance_keeping.lie.quaternion import conjugate, exp, matrix, product, rotate
from distance_keeping.samples import Vector

_CLIPPED_PSD = 0.5**2
"""rad2/s: how fast orientation is lost while the gyro is clipped."""
_LONG_STEP, _SPIKE = 0.15, 15.0
"""s and rad/s. Over a longer step, or with a larger change of rate, the turn is not resolved."""
_ACCEL_PSD = 0.01**2
"""m2/s3, of the integrated accelerometer."""
_MOTION_MEMORY, _RATE_MEMORY, _SETTLING = 0.7, 1.0, 1.0
"""s"""
_CALM, _GROWTH = 0.04, 0.62
"""Past this horizontal acceleration (m/s2), the pseudo-measurements' noise grows as that power."""
_LOST_TILT, _FORCE_MEMORY = math.radians(10), 1.0
"""rad and s. To lean the specific force so far after two such low-passes takes 5 m/s of speed."""
_MAX_TILT_VARIANCE = 0.3**2
"""rad2. Sigma points from more would lie where gravity's horizontal part no longer grows."""


@kernel
def integrate(
    state: Record, settings: Record, gyro: Vector, accel: Vector, dt: float, period: float
) -> None:
    """Turn the orientation by one sample, and add the sample to the window.

    A sample is the mean over the step before it. The two-sample coning and sculling terms make up
    for what changes within that step (Savage, "Strapdown Inertial Navigation Integration Algorithm
    Design").
    """
    window = state.window
    rate = minus(gyro, vector_in(state.mean[BIAS:]))
    last_rate, last_accel = vector_in(state.rate), vector_in(state.previous_accel)
    change = norm(minus(rate, last_rate))
    resolved = dt < _LONG_STEP and change < _SPIKE
    lever = dt / 12.0 if resolved else 0.0
    turn = scaled(plus(rate, scaled(cross(last_rate, rate), lever)), dt)
    sculling = plus(cross(last_rate, accel), cross(last_accel, rate))
    sculling = plus(sculling, scaled(cross(rate, cross(rate, accel)), 0.5 * dt))
    force = plus(accel, scaled(sculling, lever))

    half_turn = exp(scaled(turn, 0.5))
    middle = product(quaternion_in(state.orientation), half_turn)
    store(state.orientation, product(middle, half_turn))
    rows = matrix(middle)
    for row in range(3):
        window.delta_velocity[row] += dot(rows[row], force) * dt
        accumulate(window.body_to_world[row], rows[row], dt)
    window.duration += dt

    white = gyro_psd(state, settings)
    psd = white + settings.gyro_scale_psd * dot(rate, rate) + _CLIPPED_PSD * state.clipping.active
    window.angle_variance += psd * dt
    if not resolved:  # The rate changed at an unknown moment within the step.
        window.angle_variance += (change * dt) ** 2 / 12.0
    noise = 1.0 if state.freeze.active or state.clipping.active else white / period
    for axis in range(3):
        state.rate_variance[axis] = noise + state.covariance[BIAS + axis, BIAS + axis]
    state.rate_square += (dot(rate, rate) - state.rate_square) * dt / (dt + _RATE_MEMORY)
    put(state.previous_rate, last_rate if dt > 0.0 else rate)
    put(state.previous_accel, accel)
    put(state.rate, rate)
    put(state.turn, turn)


@kernel
def clear_window(state: Record) -> None:
    """Start a new window."""
    window = state.window
    window.duration = window.angle_variance = 0.0
    put(window.delta_velocity, ZERO)
    for row in range(3):
        put(window.body_to_world[row], ZERO)


@kernel
def predict(state: Record, settings: Record) -> None:
    """Carry the sigma points over the window. The mean orientation is already at its end."""
    window, span = state.window, state.window.duration
    for axis in range(3):
        state.covariance[TILT + axis, TILT + axis] += window.angle_variance
        state.covariance[BIAS + axis, BIAS + axis] += 0.5 * settings.bias_psd * span
    for axis in range(VELOCITY, VELOCITY + 2):
        state.covariance[axis, axis] += _ACCEL_PSD * span
    for angle in range(TILT, TILT + 2):
        limit_variance(state, angle, _MAX_TILT_VARIANCE)
    draw_points(state)
    to_body = conjugate(quaternion_in(state.orientation))
    for point in range(POINTS):
        own = state.points[point]
        # Velocity is kept in axes that turn with the heading error, so only tilt acts on it.
        gained = rotate(exp((own[TILT], own[TILT + 1], 0.0)), vector_in(window.delta_velocity))
        for axis in range(2):
            own[POSITION + axis] += span * (own[VELOCITY + axis] + 0.5 * gained[axis])
            own[VELOCITY + axis] += gained[axis]
        extra_bias = minus(vector_in(own[BIAS:]), vector_in(state.mean[BIAS:]))
        if dot(extra_bias, extra_bias) > 0.0:
            missed = (
                -dot(vector_in(window.body_to_world[0]), extra_bias),
                -dot(vector_in(window.body_to_world[1]), extra_bias),
                -dot(vector_in(window.body_to_world[2]), extra_bias),
            )
            orientation = state.point_orientations[point]
            store(orientation, product(quaternion_in(orientation), exp(rotate(to_body, missed))))
    merge_points(state)
    for axis in range(BIAS, BIAS + 3):  # Half before and half after, as it walks all the while.
        state.covariance[axis, axis] += 0.5 * settings.bias_psd * span


@kernel
def _observe(state: Record, index: int, value: float, noise: float) -> None:
    """Measure one state, leaving the bias about the vertical alone.

    Gravity says next to nothing of that bias, and real motion would pass for evidence.
    """
    variance = state_gain(state, index, noise)
    up = matrix(quaternion_in(state.orientation))[2]
    accumulate(state.gain[BIAS:], up, -dot(up, vector_in(state.gain[BIAS:])))
    if not state.heading_known:
        state.gain[HEADING] = 0.0
    correct_by_gain(state, value - state.mean[index], variance)


@kernel
def _doubt_level(state: Record, horizontal_square: float) -> None:
    """A tilt that was just taken from the specific force is as wrong as the motion proves hard."""
    force = norm(vector_in(state.window.delta_velocity)) / state.window.duration
    state.motion_variance = max(state.motion_variance, horizontal_square, (force - GRAVITY) ** 2)
    least = min(0.5 * state.motion_variance / GRAVITY**2, _MAX_TILT_VARIANCE)
    for angle in range(TILT, TILT + 2):
        state.covariance[angle, angle] = max(state.covariance[angle, angle], least)


@kernel
def observe_zero_velocity(state: Record, settings: Record) -> None:
    """Fuse that velocity and position are zero: the less surely, the more the body accelerates."""
    span = state.window.duration
    x, y, _ = scaled(vector_in(state.window.delta_velocity), 1.0 / span)
    square = min(x * x + y * y, (10.0 * GRAVITY) ** 2)
    state.motion_variance += (square - state.motion_variance) * span / (span + _MOTION_MEMORY)
    if state.clock - state.level_time < _SETTLING:
        _doubt_level(state, square)
    bandwidth = (1.0 + state.motion_variance / _CALM**2) ** _GROWTH / span
    for axis in range(2):
        _observe(state, POSITION + axis, 0.0, settings.position_psd * bandwidth)
        _observe(state, VELOCITY + axis, 0.0, settings.velocity_psd * bandwidth)


@kernel
def _righting(force: Vector) -> Vector:
    """The shortest rotation that makes `force` point up."""
    x, y, z = force
    lean, azimuth = math.atan2(math.hypot(x, y), z), math.atan2(y, x)
    return lean * math.sin(azimuth), -lean * math.cos(azimuth), 0.0


@kernel
def observe_gravity(state: Record) -> None:
    """While the gyro is frozen, read the specific force as gravity: there is nothing quicker."""
    span = state.window.duration
    force = scaled(vector_in(state.window.delta_velocity), 1.0 / span)
    square = (norm(force) - GRAVITY) ** 2
    state.length_variance += (square - state.length_variance) * span / (span + _MOTION_MEMORY)
    if state.freeze.active:
        variance = (_CALM**2 + state.length_variance) / GRAVITY**2
        tilt = _righting(force)
        for axis in range(2):
            # The body may turn faster than it did before the freeze, so a surprise widens the tilt.
            surprise = 0.25 * tilt[axis] ** 2 - variance
            own = state.covariance[TILT + axis, TILT + axis]
            state.covariance[TILT + axis, TILT + axis] = max(own, surprise)
            _observe(state, TILT + axis, tilt[axis], variance * max(_MOTION_MEMORY / span, 1.0))


@kernel
def absorb(state: Record) -> None:
    """Move the corrected angles into the orientation; velocity and position turn with it."""
    cosine, sine = math.cos(state.mean[HEADING]), math.sin(state.mean[HEADING])
    correction = exp(vector_in(state.mean))
    for stage in range(2):
        put(state.mean_force[stage], rotate(correction, vector_in(state.mean_force[stage])))
    absorb_angles(state)
    turn_pair(state, VELOCITY, cosine, sine)
    turn_pair(state, POSITION, cosine, sine)


@kernel
def check_tilt(state: Record) -> None:
    """Level by the low-passed specific force, if that is far from the vertical.

    The pseudo-measurements mend a large error slowly, and are content upside down.
    """
    span = state.window.duration
    force = scaled(vector_in(state.window.delta_velocity), 1.0 / span)
    state.accel_outliers += norm(force) < MIN_ACCEL
    if state.freeze.active:
        forget_force(state)
        return
    state.mean_force_time += span
    weight = span / (span + _FORCE_MEMORY)
    low_pass(state.mean_force[0], force, weight)
    recent = vector_in(state.mean_force[0])
    low_pass(state.mean_force[1], recent, weight)
    slow = vector_in(state.mean_force[1])
    known = state.mean_force_time > 2.5 * _FORCE_MEMORY and norm(recent) > 0.3 * GRAVITY
    if not known or slow[2] > norm(slow) * math.cos(_LOST_TILT):
        return
    tilt = _righting(recent)
    store(state.orientation, product(exp(tilt), quaternion_in(state.orientation)))
    for angle in range(TILT, TILT + 2):
        reset_variance(state, angle, min(dot(tilt, tilt), _MAX_TILT_VARIANCE))
    reset_variance(state, HEADING, state.covariance[HEADING, HEADING] + dot(tilt, tilt))
    reset_motion(state)
    state.level_time, state.upset_until = state.clock, state.clock + UPSET
