"""The inertial model: the accelerometer is integrated, and the vehicle is assumed not to run off.

Horizontal velocity and position are states, pulled softly to zero. A tilt error makes them grow
without bound, and real motion does not. Each IMU sample is only integrated; the sigma points are
moved once for a window of samples.
"""

import math

from distance_keeping.attitude.chart import (
    accumulate,
    inner,
    minus,
    norm,
    put,
    quaternion_in,
    scaled,
    store,
    vector_in,
)
from distance_keeping.attitude.state import (
    BIAS,
    HEADING,
    POINTS,
    POSITION,
    TILT,
    VELOCITY,
    Record,
)
from distance_keeping.attitude.tilt import MIN_ACCEL, doubt_tilt
from distance_keeping.attitude.unscented import (
    absorb_angles,
    correct_by_gain,
    draw_points,
    merge_points,
    state_gain,
    turn_pair,
)
from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import GRAVITY
from distance_keeping.lie.quaternion import conjugate, exp, matrix, product, rotate
from distance_keeping.samples import Vector

FROZEN_POWER = 0.1**2
"""rad2/s: how fast orientation is lost while the gyro is frozen."""
_CLIPPED_POWER = 0.5**2
_SMOOTH_TURN = 0.01
"""rad. A change of rate that turns by less in one step is followed well enough."""
_ACCEL_POWER = 0.01**2
"""m2/s3, of the integrated accelerometer."""
_SHAKING_MEMORY = 2.0
"""s"""
_CALM = 0.5**2
"""(m/s2)2. Each such amount of horizontal shaking loosens the pull by its own variance again."""
_LOST_TILT = math.radians(20)
_STEADY = 0.04 * GRAVITY
"""m/s2. An acceleration that leans the reading by _LOST_TILT lengthens it by more than this."""


@kernel
def integrate(
    state: Record, settings: Record, gyro: Vector, accel: Vector, dt: float, period: float
) -> None:
    """Turn the orientation by one sample, and add the sample to the window."""
    window = state.window
    rate = (0.0, 0.0, 0.0) if state.freeze.active else minus(gyro, vector_in(state.mean[BIAS:]))
    half_turn = exp(scaled(rate, 0.5 * dt))
    # Holding a sample over the step before it runs half a step ahead, so the accelerometer's
    # reading belongs to the middle of the turn.
    middle = product(quaternion_in(state.orientation), half_turn)
    store(state.orientation, product(middle, half_turn))
    rows = matrix(middle)
    for row in range(3):
        window.impulse[row] += inner(rows[row], accel) * dt
        if not state.freeze.active:
            accumulate(window.rotation[row], rows[row], dt)
    accumulate(window.gyro, gyro, dt)
    window.duration += dt

    gyro_power = max(settings.gyro_power, state.rest.gyro_power)
    power = gyro_power + settings.gyro_scale_power * inner(rate, rate)
    power += FROZEN_POWER * state.freeze.active + _CLIPPED_POWER * state.clipping.active
    # The rate changed at an unknown moment within the step.
    unseen_turn = max(norm(minus(rate, vector_in(state.rate))) * dt - _SMOOTH_TURN, 0.0)
    window.angle_variance += power * dt + unseen_turn * unseen_turn / 12.0
    put(state.rate, rate)
    noise = 1.0 if state.freeze.active or state.clipping.active else gyro_power / period
    for axis in range(3):
        state.rate_variance[axis] = noise + state.covariance[BIAS + axis, BIAS + axis]


@kernel
def clear_window(state: Record) -> None:
    """Start a new window."""
    window = state.window
    window.duration = window.angle_variance = 0.0
    for row in range(3):
        window.impulse[row] = window.gyro[row] = 0.0
        put(window.rotation[row], (0.0, 0.0, 0.0))


@kernel
def predict(state: Record, settings: Record) -> None:
    """Carry the sigma points over the window. The mean orientation is already at its end."""
    window, span = state.window, state.window.duration
    for axis in range(3):
        state.covariance[TILT + axis, TILT + axis] += window.angle_variance
        state.covariance[BIAS + axis, BIAS + axis] += settings.bias_power * span
    for axis in range(VELOCITY, VELOCITY + 2):
        state.covariance[axis, axis] += _ACCEL_POWER * span
    draw_points(state)
    to_body = conjugate(quaternion_in(state.orientation))
    for point in range(POINTS):
        own = state.points[point]
        # Velocity is kept in axes that turn with the heading error, so only tilt acts on it.
        gained = rotate(exp((own[TILT], own[TILT + 1], 0.0)), vector_in(window.impulse))
        for axis in range(2):
            own[POSITION + axis] += span * (own[VELOCITY + axis] + 0.5 * gained[axis])
            own[VELOCITY + axis] += gained[axis]
        extra_bias = minus(vector_in(own[BIAS:]), vector_in(state.mean[BIAS:]))
        if inner(extra_bias, extra_bias) > 0.0:
            missed = (
                -inner(vector_in(window.rotation[0]), extra_bias),
                -inner(vector_in(window.rotation[1]), extra_bias),
                -inner(vector_in(window.rotation[2]), extra_bias),
            )
            orientation = state.point_orientations[point]
            store(orientation, product(quaternion_in(orientation), exp(rotate(to_body, missed))))
    merge_points(state)


@kernel
def _pull(state: Record, index: int, noise: float) -> None:
    """Measure one state as zero, leaving the bias about the vertical alone.

    Gravity says next to nothing of that bias, and real motion would pass for evidence.
    """
    variance = state_gain(state, index, noise)
    up = matrix(quaternion_in(state.orientation))[2]
    accumulate(state.gain[BIAS:], up, -inner(up, vector_in(state.gain[BIAS:])))
    if not state.heading_known:
        state.gain[HEADING] = 0.0
    correct_by_gain(state, -state.mean[index], variance)


@kernel
def observe_staying(state: Record, settings: Record) -> None:
    """Pull velocity and position to zero: the more loosely, the harder the vehicle is shaken."""
    span = state.window.duration
    x, y, _ = scaled(vector_in(state.window.impulse), 1.0 / span)
    shaking = min(x * x + y * y, (10.0 * GRAVITY) ** 2)
    state.shaking += (shaking - state.shaking) * span / (span + _SHAKING_MEMORY)
    looseness = (1.0 + state.shaking / _CALM) / span
    for axis in range(2):
        _pull(state, POSITION + axis, settings.position_power * looseness)
        _pull(state, VELOCITY + axis, settings.velocity_power * looseness)


@kernel
def absorb(state: Record) -> None:
    """Move the corrected angles into the orientation; velocity and position turn with it."""
    cosine, sine = math.cos(state.mean[HEADING]), math.sin(state.mean[HEADING])
    absorb_angles(state)
    turn_pair(state, VELOCITY, cosine, sine)
    turn_pair(state, POSITION, cosine, sine)


@kernel
def check_tilt(state: Record, accel: Vector) -> None:
    """Notice a tilt so wrong that the soft pull would take long to mend it."""
    span = state.window.duration
    force = scaled(vector_in(state.window.impulse), 1.0 / span)
    strength = norm(force)
    leaning = force[2] < strength * math.cos(_LOST_TILT)
    state.accel_outliers += strength < MIN_ACCEL
    doubt_tilt(state, leaning and abs(strength - GRAVITY) < _STEADY, accel, span)
