"""Heading from a magnetometer or a compass, and the judgement of when to believe them.

Both say in which azimuth a body vector points: the field to the north, the nose to the yaw read.
"""

import math

from distance_keeping.attitude._chart import norm, quaternion_in, scaled, vector_in
from distance_keeping.attitude._state import (
    BIAS,
    COMPASS,
    FIELD,
    HEADING,
    MAX_ANGLE_VARIANCE,
    RATE,
    SIZE,
    TILT,
    Record,
)
from distance_keeping.attitude._unscented import absorb_angles, correct_by_gain, forget
from distance_keeping.compiled import kernel
from distance_keeping.lie.quaternion import exp, matrix, product, rotate
from distance_keeping.samples import Vector

_MIN_HORIZONTAL = 0.05
"""A unit vector with a shorter horizontal part has no useful azimuth."""
_FIELD_MEMORY = 30.0
"""s over which the undisturbed strength and dip are averaged."""
_PROBATION = 1.0
"""s. A source that has agreed for less may itself have been wrong, and is soon overruled."""


@kernel
def _in_world(state: Record, vector: Vector, age: float) -> Vector:
    """A body vector of `age` seconds ago, in the world."""
    back = exp(scaled(vector_in(state.mean[RATE:]), -age))
    return rotate(product(quaternion_in(state.orientation), back), vector)


@kernel
def _restrict_gain(state: Record, variance: float) -> None:
    """A gain that moves only heading and the bias about the vertical, so never the tilt."""
    up = matrix(quaternion_in(state.orientation))[2]
    vertical = 0.0
    for axis in range(3):
        vertical += up[axis] * state.cross[BIAS + axis] / variance
    for k in range(SIZE):
        state.gain[k] = 0.0
    state.gain[HEADING] = state.cross[HEADING] / variance
    for axis in range(3):
        state.gain[BIAS + axis] = vertical * up[axis]
        state.gain[RATE + axis] = -vertical * up[axis]


@kernel
def _observe_azimuth(
    state: Record, gate: float, direction: Vector, azimuth: float, noise: float, redundancy: float
) -> bool:
    """Fuse that the unit vector `direction` (world) should point to `azimuth`, if inside the gate.

    `noise` is the variance of one reading (rad2), and `redundancy` readings count as one.
    """
    x, y, z = direction
    innovation = (azimuth - math.atan2(y, x) + math.pi) % math.tau - math.pi
    # A tilt error swings the vertical part of the vector sideways.
    slope = -z / (x * x + y * y)
    sensitivity = (slope * x, slope * y, 1.0)
    if not state.heading_known:
        forget(state, HEADING, MAX_ANGLE_VARIANCE)
    for k in range(SIZE):
        state.cross[k] = 0.0
        for angle in range(3):
            state.cross[k] += state.covariance[k, TILT + angle] * sensitivity[angle]
    variance = 0.0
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
    absorb_angles(state)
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
def _record(state: Record, monitor: Record, accepted: bool, age: float) -> None:
    """Note one reading in its source's monitor."""
    if not monitor.seen:
        monitor.agreed_since = state.clock
    monitor.seen += 1
    monitor.last_time = state.clock - age
    if accepted:
        monitor.doubted_since = math.inf
    else:
        monitor.rejected += 1
        monitor.doubted_since = min(monitor.doubted_since, state.clock)


@kernel
def _is_usual_field(state: Record, settings: Record, strength: float, dip: float) -> bool:
    """Compare with the undisturbed field. A disturbance that keeps changing never times out."""
    monitor, tolerance = state.aids[FIELD], settings.strength_tolerance
    if abs(strength - state.new_field_strength) > tolerance * state.new_field_strength:
        state.new_field_strength = strength
        if monitor.doubted_since < math.inf:
            monitor.agreed_since += state.clock - monitor.doubted_since
            monitor.doubted_since = state.clock
    return bool(
        abs(strength - state.field_strength) <= tolerance * state.field_strength
        and abs(dip - state.field_dip) <= settings.dip_tolerance
    )


@kernel
def observe_aid(state: Record, settings: Record, source: int, reading: Vector, age: float) -> None:
    """Fuse a field (IMU frame, any unit) or a compass yaw (`reading[0]`) of `age` seconds ago."""
    monitor = state.aids[source]
    overruling = _is_overruling(state, settings, source)
    if source == COMPASS:
        direction = _in_world(state, (1.0, 0.0, 0.0), age)
        azimuth, noise, redundancy, usual = reading[0], settings.compass_variance, 1.0, True
    else:
        strength = norm(reading)
        body = rotate(quaternion_in(settings.mount), scaled(reading, 1.0 / strength))
        direction = _in_world(state, body, age)
        dip = math.atan2(-direction[2], math.hypot(direction[0], direction[1]))
        if overruling or not monitor.seen:
            state.field_strength, state.field_dip = strength, dip
        usual = _is_usual_field(state, settings, strength, dip)
        interval = min(max(state.clock - age - monitor.last_time, 1e-3), 1.0)
        if usual:
            weight = max(interval / _FIELD_MEMORY, 1.0 / (1 + monitor.seen))
            state.field_strength += weight * (strength - state.field_strength)
            state.field_dip += weight * (dip - state.field_dip)
        azimuth, noise = 0.5 * math.pi, settings.field_variance / math.cos(dip) ** 2
        redundancy = max(settings.field_correlation / interval, 1.0)
    accepted = usual and math.hypot(direction[0], direction[1]) > _MIN_HORIZONTAL
    if accepted:
        if overruling:
            _doubt_heading(state, settings)
        gate = settings.heading_gate
        accepted = _observe_azimuth(state, gate, direction, azimuth, noise, redundancy)
    _record(state, monitor, accepted, age)
