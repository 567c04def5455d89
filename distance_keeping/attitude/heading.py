"""Heading from a magnetometer or a compass, and the judgement of when to believe them.

Both say in which azimuth a body vector points: the field to the north, the nose to the yaw read.
"""

import math

from distance_keeping.attitude.chart import (
    accumulate,
    follow,
    norm,
    outer,
    quaternion_in,
    scaled,
    vector_in,
)
from distance_keeping.attitude.state import (
    BIAS,
    COMPASS,
    FIELD,
    HEADING,
    LAG,
    MAX_ANGLE_VARIANCE,
    SIZE,
    TILT,
    Record,
)
from distance_keeping.attitude.unscented import correct_by_gain, forget
from distance_keeping.core.compiled import kernel
from distance_keeping.lie.quaternion import exp, matrix, product, rotate
from distance_keeping.samples import Vector

_MIN_HORIZONTAL = 0.05
"""A unit vector with a shorter horizontal part has no useful azimuth."""
_FIELD_MEMORY = 30.0
"""s over which the undisturbed strength and dip are averaged."""
_QUIET_TIME = 0.5
"""s. A disturbed field passes through the usual values now and then, so one wait follows it."""
_REST_CORRELATION = 0.3
"""Most of a field's error comes with motion: at rest its correlation time shrinks by this."""
_NORTH_MEMORY = 0.5
"""s"""
_PROBATION = 1.0
"""s. A source that has agreed for less may itself have been wrong, and is soon overruled."""


@kernel
def _in_world(state: Record, vector: Vector, age: float) -> Vector:
    """A body vector of `age` seconds ago, in the world."""
    back = exp(scaled(vector_in(state.rate), -age))
    return rotate(product(quaternion_in(state.orientation), back), vector)


@kernel
def _restrict_gain(state: Record, variance: float) -> None:
    """A gain that moves heading, lag and the bias about the vertical, but never the tilt."""
    up = matrix(quaternion_in(state.orientation))[2]
    vertical = 0.0
    for axis in range(3):
        vertical += up[axis] * state.cross[BIAS + axis] / variance
    for k in range(SIZE):
        state.gain[k] = 0.0
    state.gain[HEADING] = state.cross[HEADING] / variance
    state.gain[LAG] = state.cross[LAG] / variance
    for axis in range(3):
        state.gain[BIAS + axis] = vertical * up[axis]


@kernel
def _observe_azimuth(
    state: Record, gate: float, monitor: Record, noise: float, redundancy: float
) -> bool:
    """Fuse that an aid's gathered direction should point at its target, if inside the gate.

    `noise` is the variance of one reading (rad2), and `redundancy` readings count as one.
    """
    x, y, z = vector_in(monitor.direction)
    azimuth = math.atan2(monitor.target_y, monitor.target_x)
    by_lag = (y * monitor.swing[0] - x * monitor.swing[1]) / (x * x + y * y)
    innovation = (azimuth - math.atan2(y, x) + math.pi) % math.tau - math.pi
    # A tilt error swings the vertical part of the vector sideways.
    slope = -z / (x * x + y * y)
    sensitivity = (slope * x, slope * y, 1.0)
    if not state.heading_known:
        forget(state, HEADING, MAX_ANGLE_VARIANCE)
    for k in range(SIZE):
        state.cross[k] = state.covariance[k, LAG] * by_lag
        for angle in range(3):
            state.cross[k] += state.covariance[k, TILT + angle] * sensitivity[angle]
    variance = by_lag * state.cross[LAG]
    for angle in range(3):
        variance += sensitivity[angle] * state.cross[TILT + angle]
    # At its limit the variance only says "unknown", and no reading can be called an outlier.
    unknown = state.covariance[HEADING, HEADING] > 0.9 * MAX_ANGLE_VARIANCE
    if not unknown and innovation * innovation > gate * (variance + noise):
        return False
    variance += noise * (1.0 if unknown else redundancy)
    _restrict_gain(state, variance)
    if unknown:
        for k in range(SIZE):
            state.gain[k] = 1.0 if k == HEADING else 0.0
    correct_by_gain(state, innovation, variance)
    state.heading_known = 1
    return True


@kernel
def _is_overruling(state: Record, settings: Record, source: int) -> bool:
    """Whether a source has disagreed for so long that the estimate has to give way."""
    monitor, other = state.aids[source], state.aids[1 - source]
    if other.seen and other.doubted_since == math.inf and state.clock - other.last_time < 1.0:
        return False  # The other source backs the estimate.
    proven = monitor.doubted_since - monitor.agreed_since > _PROBATION
    patience = settings.heading_timeout if proven else _PROBATION
    return bool(state.clock - monitor.doubted_since > patience)


@kernel
def _doubt_heading(state: Record, settings: Record) -> None:
    """Start heading anew, and the vertical bias too: a wrong one would soon lose heading again."""
    up = matrix(quaternion_in(state.orientation))[2]
    for row in range(3):
        for column in range(3):
            widening = settings.bias_variance * up[row] * up[column]
            state.covariance[BIAS + row, BIAS + column] += widening
    state.heading_known = 0


@kernel
def _record(state: Record, monitor: Record, accepted: bool) -> None:
    """Note the verdict on the gathered readings, and start gathering anew."""
    if not monitor.seen:
        monitor.agreed_since = state.clock
    monitor.seen += monitor.count
    monitor.last_time = monitor.time
    if accepted:
        monitor.doubted_since = math.inf
    else:
        monitor.rejected += monitor.count
        monitor.doubted_since = min(monitor.doubted_since, state.clock)
    monitor.count = 0
    monitor.strength = monitor.target_x = monitor.target_y = 0.0
    for axis in range(3):
        monitor.direction[axis] = monitor.swing[axis] = 0.0


@kernel
def _is_usual_field(state: Record, settings: Record, strength: float, dip: float) -> bool:
    """Compare with the undisturbed field. A disturbance that keeps changing never times out."""
    monitor, tolerance = state.aids[FIELD], settings.strength_tolerance
    if abs(strength - state.new_field_strength) > tolerance * state.new_field_strength:
        state.new_field_strength = strength
        if monitor.doubted_since < math.inf:
            monitor.agreed_since += state.clock - monitor.doubted_since
            monitor.doubted_since = state.clock
    if (
        abs(strength - state.field_strength) > tolerance * state.field_strength
        or abs(dip - state.field_dip) > settings.dip_tolerance
    ):
        monitor.quiet_until = state.clock + _QUIET_TIME
    return bool(state.clock >= monitor.quiet_until)


@kernel
def gather_aid(state: Record, settings: Record, source: int, reading: Vector, age: float) -> None:
    """Keep a field (IMU frame, any unit) or a compass yaw (`reading[0]`) of `age` seconds ago."""
    monitor = state.aids[source]
    if source == COMPASS:
        azimuth = reading[0] + settings.yaw_offset
        north = (math.sin(azimuth), math.cos(azimuth), 0.0)
        direction = _in_world(state, (1.0, 0.0, 0.0), age)
    else:
        azimuth, strength = settings.north, norm(reading)
        north = rotate(quaternion_in(settings.mount), scaled(reading, 1.0 / strength))
        direction = _in_world(state, north, age + state.mean[LAG])
        turning = rotate(quaternion_in(state.orientation), vector_in(state.rate))
        accumulate(monitor.swing, outer(turning, direction), 1.0)
        monitor.strength += strength
    accumulate(monitor.direction, direction, 1.0)
    monitor.target_x += math.cos(azimuth)
    monitor.target_y += math.sin(azimuth)
    interval = max(state.clock - age - monitor.time, 0.0)
    follow(monitor.north, north, interval / (interval + _NORTH_MEMORY) if monitor.seen else 1.0)
    monitor.time = state.clock - age
    monitor.count += 1


@kernel
def _judge_field(state: Record, settings: Record, dip: float, interval: float, anew: bool) -> bool:
    """Whether the gathered field is the usual one, which follows it slowly if so."""
    monitor = state.aids[FIELD]
    strength = monitor.strength / monitor.count
    if anew:
        state.field_strength, state.field_dip, monitor.quiet_until = strength, dip, 0.0
    if not _is_usual_field(state, settings, strength, dip):
        return False
    weight = max(interval / _FIELD_MEMORY, monitor.count / (monitor.count + monitor.seen))
    state.field_strength += weight * (strength - state.field_strength)
    state.field_dip += weight * (dip - state.field_dip)
    return True


@kernel
def observe_aid(state: Record, settings: Record, source: int) -> None:
    """Fuse the readings of one source that have gathered, as one."""
    monitor = state.aids[source]
    overruling = _is_overruling(state, settings, source)
    x, y, z = scaled(vector_in(monitor.direction), 1.0 / monitor.count)
    accepted = math.hypot(x, y) > _MIN_HORIZONTAL
    noise, redundancy = settings.compass_variance, 1.0 / monitor.count
    if source == FIELD:
        dip = math.atan2(-z, math.hypot(x, y))
        interval = min(max(monitor.time - monitor.last_time, 1e-3), 1.0)
        accepted &= _judge_field(state, settings, dip, interval, overruling or not monitor.seen)
        noise = settings.field_variance / math.cos(dip) ** 2
        correlation = settings.field_correlation * (_REST_CORRELATION if state.rest.active else 1.0)
        redundancy = max(correlation / interval, redundancy)
    if accepted:
        if overruling:
            _doubt_heading(state, settings)
        accepted = _observe_azimuth(state, settings.heading_gate, monitor, noise, redundancy)
    _record(state, monitor, accepted)
