"""Heading from a magnetometer or a compass, and the judgement of when to believe them.

Both say in which azimuth a body vector points: the field to the north, the nose to the yaw read.
Near steel both wander by degrees for seconds. Taken as white noise, that would pass for gyro bias,
so each source's wander is measured from its innovations, and counts as correlated noise.
"""

import math

from distance_keeping.attitude.field import (
    AZIMUTH,
    HORIZONTAL,
    VERTICAL,
    adopt_field,
    compare_field,
    is_provisional,
    is_undisturbed,
    linearize,
    mean_direction,
)
from distance_keeping.attitude.state import (
    BIAS,
    COMPASS,
    FIELD,
    HEADING,
    LAG,
    MAX_ANGLE_VARIANCE,
    SIZE,
    Record,
)
from distance_keeping.attitude.unscented import correct_by_gain, reset_variance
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
    vector_in,
)
from distance_keeping.core.compiled import kernel
from distance_keeping.lie.quaternion import exp, matrix, product, rotate
from distance_keeping.samples import Quaternion, Vector

_MIN_HORIZONTAL = 0.05
"""A unit vector with a shorter horizontal part has no useful azimuth."""
_FIRST_WANDER, _FIRST_WANDER_TIME = (0.077**2, 0.03**2), 2.0
"""The mean square assumed at first for each source, as if it had been seen for that many s."""
_WANDER_MEMORY, _PEAK_MEMORY = 5.0, 0.5
"""s"""
_PEAK_WEIGHT = 2.3
"""A field whose strength or dip is off at this moment is likely to be off in azimuth too."""
_STRENGTH_WEIGHT = 4.0
"""Errors of strength and dip count as lasting this many times longer than those of azimuth."""
_GATE_FLOOR = (0.15**2, 0.08**2)
"""rad2 added for each source's gate alone, so that it never keeps just the readings that agree."""
_NORTH_MEMORY = 0.5
"""s"""
_PROVEN, _MIN_TIMEOUT = 8.0, 1.0
"""s. A source that was accepted for less may have been wrong then, and times out the sooner."""


@kernel
def _in_the_past(state: Record, age: float) -> tuple[Quaternion, Vector]:
    """The orientation of `age` seconds ago, and the rate at about that time."""
    step, rate, earlier = state.step, vector_in(state.rate), vector_in(state.previous_rate)
    now = quaternion_in(state.orientation)
    if age <= step:
        return product(now, exp(scaled(vector_in(state.turn), -age / step))), rate
    share = 0.5 * max(2.0 - age / step, 0.0)
    rate = plus(earlier, scaled(minus(rate, earlier), share))
    before = product(now, exp(scaled(vector_in(state.turn), -1.0)))
    return product(before, exp(scaled(rate, step - age))), rate


@kernel
def _angle(start: Vector, end: Vector) -> float:
    """rad about the vertical."""
    return math.atan2(cross(start, end)[2], start[0] * end[0] + start[1] * end[1])


@kernel
def _is_outlier(aid: Record, settings: Record, target: Vector, nose: Vector) -> bool:
    """Of a compass reading and those gathered, if they differ, keep the nearer to the estimate."""
    new, old = _angle(nose, target), _angle(vector_in(aid.direction), vector_in(aid.target))
    limit = settings.heading_gate * (2.0 * settings.compass_variance + _GATE_FLOOR[COMPASS])
    if (new - old) ** 2 < limit:
        return False
    dropped = 1 if abs(new) > abs(old) else aid.count
    aid.seen += dropped
    aid.rejected += dropped
    if abs(new) > abs(old):
        return True
    clear_aid(aid)
    return False


@kernel
def gather_aid(state: Record, settings: Record, source: int, reading: Vector, age: float) -> None:
    """Keep a field (IMU frame, any unit) or a compass yaw (`reading[0]`) of `age` seconds ago."""
    aid = state.aids[source]
    if source == COMPASS:
        azimuth = reading[0] + settings.yaw_offset
        north = (math.sin(azimuth), math.cos(azimuth), 0.0)
        target = (north[1], north[0], 0.0)
        nose = rotate(_in_the_past(state, age)[0], (1.0, 0.0, 0.0))
        if aid.count and _is_outlier(aid, settings, target, nose):
            return
        accumulate(aid.target, target, 1.0)
        accumulate(aid.direction, nose, 1.0)
    else:
        strength = norm(reading)
        state.field_unit = state.field_unit or strength
        north = rotate(quaternion_in(settings.mount), scaled(reading, 1.0 / strength))
        field = scaled(north, strength / state.field_unit)
        orientation, rate = _in_the_past(state, age + state.mean[LAG])
        rows, turning = matrix(orientation), cross(rate, field)
        for row in range(3):
            aid.direction[row] += dot(rows[row], field)
            aid.direction_rate[row] += dot(rows[row], turning)
            accumulate(aid.body_to_world[row], rows[row], 1.0)
    interval = max(state.clock - age - aid.time, 0.0)
    low_pass(aid.north, north, interval / (interval + _NORTH_MEMORY) if aid.seen else 1.0)
    aid.time = state.clock - age
    aid.count += 1


@kernel
def observe_aid(state: Record, settings: Record, source: int) -> None:
    """Fuse the readings of one source that have gathered, as one, unless they are disturbed."""
    aid = state.aids[source]
    timed_out = _has_timed_out(state, settings, source)
    provisional = source == FIELD and is_provisional(state)
    if provisional:
        state.heading_known = 0
    if timed_out or provisional or not aid.seen:
        aid.accepted_since, aid.rejected_since = state.clock, math.inf
        aid.wander, aid.wander_time, aid.peak = _FIRST_WANDER[source], _FIRST_WANDER_TIME, 0.0
        if source == FIELD:
            adopt_field(state, settings)
    direction = mean_direction(state, source)
    horizontal = math.hypot(direction[0], direction[1])
    accepted = horizontal > _MIN_HORIZONTAL
    mismatch = 0.0
    if accepted and source == FIELD:
        mismatch = compare_field(state, direction)
        variance = 0.5 * (_project(state, HORIZONTAL) + _project(state, VERTICAL))
        accepted = is_undisturbed(state, settings, direction, variance)
    interval = min(max(aid.time - aid.last_time, 1e-3), 1.0)
    aid.peak = min(max(mismatch, aid.peak * _PEAK_MEMORY / (interval + _PEAK_MEMORY)), 1e2)
    if accepted:
        if timed_out:
            _lose_heading(state, settings)
        if not state.heading_known:  # The first reading shares its error with no earlier one.
            interval = max(interval, settings.field_correlation)
        accepted = _compare_azimuth(state, settings, source, direction)
    if accepted:
        _measure_wander(state, settings, source, mismatch, interval)
        _fuse(state, settings, source, interval)
    _conclude(state, aid, accepted)


@kernel
def _project(state: Record, row: int) -> float:
    """Set `state.cross_covariance` to P H' for one row of the Jacobian, and return H P H'."""
    for k in range(SIZE):
        state.cross_covariance[k] = 0.0
    for index in range(SIZE):
        slope = state.jacobian[row, index]
        if slope:
            for k in range(SIZE):
                state.cross_covariance[k] += slope * state.covariance[index, k]
    variance = 0.0
    for k in range(SIZE):
        variance += state.jacobian[row, k] * state.cross_covariance[k]
    return max(variance, 0.0)


@kernel
def _compare_azimuth(state: Record, settings: Record, source: int, direction: Vector) -> bool:
    """Fill the row AZIMUTH, as an arc at the direction's tip, and say if it is inside the gate."""
    aid = state.aids[source]
    x, y, _ = direction
    horizontal = math.hypot(x, y)
    target = settings.north if source == FIELD else math.atan2(aid.target[1], aid.target[0])
    angle = (target - math.atan2(y, x) - state.mean[HEADING] + math.pi) % math.tau - math.pi
    # At its limit the variance only says "unknown", and no reading can be called an outlier.
    if not state.heading_known or state.covariance[HEADING, HEADING] > 0.9 * MAX_ANGLE_VARIANCE:
        reset_variance(state, HEADING, MAX_ANGLE_VARIANCE)
        state.mean[HEADING] += angle
        state.heading_known, angle = 1, 0.0
    linearize(state, source, AZIMUTH, direction, (y / horizontal, -x / horizontal, 0.0))
    state.jacobian[AZIMUTH, HEADING] = horizontal
    state.innovation[AZIMUTH] = horizontal * angle
    variance = (_project(state, AZIMUTH) + aid.wander) / horizontal**2 + _GATE_FLOOR[source]
    if source == COMPASS:
        variance += settings.compass_variance
    if angle * angle < settings.heading_gate * variance:
        return True
    if state.clock < state.upset_until:
        reset_variance(state, HEADING, min(angle * angle, 0.8 * MAX_ANGLE_VARIANCE))
    return bool(state.clock < state.upset_until)


@kernel
def _measure_wander(
    state: Record, settings: Record, source: int, mismatch: float, interval: float
) -> None:
    """Average the squared innovations; `mismatch` is that of the field's two other rows."""
    if state.clock < state.upset_until:
        return
    aid, square = state.aids[source], state.innovation[AZIMUTH] ** 2
    if source == FIELD:
        square = (square + 2.0 * mismatch) / 3.0
    else:
        square -= settings.compass_variance / aid.count
    aid.wander_time = min(aid.wander_time + interval, _WANDER_MEMORY)
    aid.wander = max(aid.wander + (square - aid.wander) * interval / aid.wander_time, 0.0)


@kernel
def _fuse(state: Record, settings: Record, source: int, interval: float) -> None:
    """Update by each row in turn. All readings within `field_correlation` count as one."""
    aid = state.aids[source]
    redundancy = settings.field_correlation / interval
    if source == FIELD:
        noise = settings.field_variance * max(redundancy, 1.0 / aid.count)
    else:
        noise = settings.compass_variance / aid.count
    noise += (aid.wander + _PEAK_WEIGHT * aid.peak) * redundancy
    for row in range(HORIZONTAL if source == FIELD else AZIMUTH, AZIMUTH + 1):
        variance = _project(state, row) + noise * (1.0 if row == AZIMUTH else _STRENGTH_WEIGHT)
        _restrict_gain(state, variance)
        innovation = state.innovation[row]
        correct_by_gain(state, innovation, variance)
        for later in range(row + 1, AZIMUTH + 1):
            for k in range(SIZE):
                state.innovation[later] -= state.jacobian[later, k] * state.gain[k] * innovation


@kernel
def _restrict_gain(state: Record, variance: float) -> None:
    """A gain that moves heading, the field's states and the vertical bias, but never the tilt."""
    for k in range(SIZE):
        state.gain[k] = state.cross_covariance[k] / variance if k == HEADING or k >= LAG else 0.0
    up = matrix(quaternion_in(state.orientation))[2]
    vertical = dot(up, vector_in(state.cross_covariance[BIAS:])) / variance
    put(state.gain[BIAS:], scaled(up, vertical))


@kernel
def _has_timed_out(state: Record, settings: Record, source: int) -> bool:
    """Whether a source has disagreed for so long that the estimate has to give way."""
    aid, other = state.aids[source], state.aids[1 - source]
    if other.seen and other.rejected_since == math.inf and state.clock - other.last_time < 1.0:
        return False  # The other source confirms the estimate.
    agreement = aid.rejected_since - aid.accepted_since
    timeout = settings.heading_timeout
    if agreement < _PROVEN:
        timeout = min(max(2.0 * agreement, _MIN_TIMEOUT), timeout)
    return bool(state.clock - aid.rejected_since > timeout)


@kernel
def _lose_heading(state: Record, settings: Record) -> None:
    """Start heading anew, and the vertical bias too: a wrong one would soon lose heading again."""
    up = matrix(quaternion_in(state.orientation))[2]
    for row in range(3):
        for column in range(3):
            widening = settings.bias_variance * up[row] * up[column]
            state.covariance[BIAS + row, BIAS + column] += widening
    state.heading_known = 0


@kernel
def _conclude(state: Record, aid: Record, accepted: bool) -> None:
    """Note the verdict on the gathered readings, and start gathering anew."""
    aid.seen += aid.count
    aid.last_time = aid.time
    if accepted:
        aid.rejected_since = math.inf
    else:
        aid.rejected += aid.count
        aid.rejected_since = min(aid.rejected_since, state.clock)
    clear_aid(aid)


@kernel
def clear_aid(aid: Record) -> None:
    """Drop the readings that have gathered."""
    aid.count = 0
    put(aid.target, ZERO)
    put(aid.direction, ZERO)
    put(aid.direction_rate, ZERO)
    for row in range(3):
        put(aid.body_to_world[row], ZERO)
