"""The magnetometer's model: a reading is the local field, turned into the body, plus hard iron.

The local field's northward and upward parts, the hard iron and the sensor's lag are states. The
readings of one window give three measurements: horizontal strength, vertical part and azimuth. The
first two do not depend on heading, so they tell how far the field can be trusted.
"""

import math

from distance_keeping.attitude.state import EARTH, FIELD, IRON, LAG, SIZE, TILT, Record
from distance_keeping.attitude.unscented import reset_variance
from distance_keeping.attitude.vectors import (
    ZERO,
    cross,
    dot,
    minus,
    norm,
    plus,
    put,
    scaled,
    vector_in,
)
from distance_keeping.core.compiled import kernel
from distance_keeping.samples import Vector

HORIZONTAL, VERTICAL, AZIMUTH = 0, 1, 2
"""Rows of `state.innovation` and `state.jacobian`. A compass has only the last."""

_IRON_PSD, _EARTH_PSD = 5e-4**2, 5e-3**2
"""1/s, of the field's unit squared: random walks. A vehicle's loads switch, and it moves on."""
_USUAL_WANDER, _RELEARNING = 0.15**2, 10.0
"""Larger innovations say that iron or local field are wrong. They may change by as much in that
many seconds."""
_WANDER_GATE = 10.0
"""A field that has been wandering is undisturbed within this many times its mean square."""
_DOUBTFUL_TILT, _PROVISIONAL = 0.15, 6.0
"""rad and s"""
_HOLD_OFF = 0.3
"""s. A disturbed field passes through the usual values now and then, so one wait follows it."""


@kernel
def mean_direction(state: Record, source: int) -> Vector:
    """The mean of an aid's gathered readings in the world, as the present state would turn it."""
    aid = state.aids[source]
    total = vector_in(aid.direction)
    if source == FIELD:
        iron, rows = vector_in(state.mean[IRON:]), aid.body_to_world
        x, y, z = vector_in(rows[0]), vector_in(rows[1]), vector_in(rows[2])
        total = minus(total, (dot(x, iron), dot(y, iron), dot(z, iron)))
    mean = scaled(total, 1.0 / aid.count)
    return plus(mean, cross((state.mean[TILT], state.mean[TILT + 1], 0.0), mean))


@kernel
def linearize(state: Record, source: int, row: int, direction: Vector, along: Vector) -> None:
    """Fill a row of the Jacobian for the part of `direction` that lies `along` a world vector."""
    aid, jacobian = state.aids[source], state.jacobian[row]
    for k in range(SIZE):
        jacobian[k] = 0.0
    jacobian[TILT], jacobian[TILT + 1], _ = cross(along, direction)
    if source == FIELD:
        jacobian[LAG] = dot(along, vector_in(aid.direction_rate)) / aid.count
        for axis in range(3):
            jacobian[IRON + axis] = dot(along, vector_in(aid.body_to_world[:, axis])) / aid.count


@kernel
def compare_field(state: Record, field: Vector) -> float:
    """Fill the rows HORIZONTAL and VERTICAL, and return the mean square of their innovations."""
    x, y, z = field
    horizontal = math.hypot(x, y)
    linearize(state, FIELD, HORIZONTAL, field, (x / horizontal, y / horizontal, 0.0))
    linearize(state, FIELD, VERTICAL, field, (0.0, 0.0, 1.0))
    state.jacobian[HORIZONTAL, EARTH] = state.jacobian[VERTICAL, EARTH + 1] = 1.0
    state.innovation[HORIZONTAL] = horizontal - state.mean[EARTH]
    state.innovation[VERTICAL] = z - state.mean[EARTH + 1]
    return float(0.5 * (state.innovation[HORIZONTAL] ** 2 + state.innovation[VERTICAL] ** 2))


@kernel
def diffuse_field(state: Record, span: float) -> None:
    """Add the process noise of `span` seconds to the hard iron and the local field."""
    if state.aids[FIELD].count:
        misfit = max(state.aids[FIELD].wander - _USUAL_WANDER, 0.0) / _RELEARNING
        for index in range(IRON, SIZE):
            psd = _IRON_PSD if index < EARTH else _EARTH_PSD
            state.covariance[index, index] += (psd + misfit) * span


@kernel
def adopt_field(state: Record, settings: Record) -> None:
    """Take the gathered readings for the undisturbed field, and their strength for its unit."""
    aid = state.aids[FIELD]
    put(state.mean[IRON:], ZERO)
    for axis in range(3):
        reset_variance(state, IRON + axis, settings.iron_variance)
    strength = max(norm(mean_direction(state, FIELD)), 1e-6)
    state.field_unit *= strength
    put(aid.direction, scaled(vector_in(aid.direction), 1.0 / strength))
    put(aid.direction_rate, scaled(vector_in(aid.direction_rate), 1.0 / strength))
    x, y, z = mean_direction(state, FIELD)
    state.mean[EARTH], state.mean[EARTH + 1] = math.hypot(x, y), z
    for index in range(EARTH, SIZE):
        reset_variance(state, index, 1.0)
    aid.disturbed_until, state.field_time = 0.0, state.clock


@kernel
def is_provisional(state: Record) -> bool:
    """Whether the local field was adopted lately, under a tilt that is now in doubt."""
    doubted = state.covariance[TILT, TILT] > _DOUBTFUL_TILT**2 and not state.freeze.active
    return bool(doubted and state.clock - state.field_time < _PROVISIONAL)


@kernel
def is_undisturbed(state: Record, settings: Record, field: Vector, variance: float) -> bool:
    """Whether strength and dip are the local field's. `variance` is what the state leaves open."""
    aid = state.aids[FIELD]
    strength, dip = norm(field), math.atan2(-field[2], math.hypot(field[0], field[1]))
    north, up = state.mean[EARTH], state.mean[EARTH + 1]
    usual = math.sqrt(_WANDER_GATE * (aid.wander + variance))
    if abs(strength - math.hypot(north, up)) > max(settings.strength_tolerance, usual) or abs(
        dip - math.atan2(-up, north)
    ) > max(settings.dip_tolerance, usual):
        aid.disturbed_until = state.clock + _HOLD_OFF
    _time_new_field(state, settings, strength, dip)
    return bool(state.clock >= aid.disturbed_until)


@kernel
def _time_new_field(state: Record, settings: Record, strength: float, dip: float) -> None:
    """Restart the timeout whenever the field changes: only a steady one may replace the known."""
    aid = state.aids[FIELD]
    if (
        abs(strength - state.new_field_strength) > settings.strength_tolerance * strength
        or abs(dip - state.new_field_dip) > settings.dip_tolerance
    ):
        state.new_field_strength, state.new_field_dip = strength, dip
        if aid.rejected_since < math.inf:
            aid.accepted_since += state.clock - aid.rejected_since
            aid.rejected_since = state.clock
