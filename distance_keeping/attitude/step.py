"""IMU samples through the filter, for each motion model.

Each model has one entry point, which serves a single live sample and a whole recording alike, so
that only the model in use is compiled.
"""

import math
from collections.abc import Callable

from distance_keeping.attitude import inertial, kraft, paper
from distance_keeping.attitude.clipping import watch_clipping
from distance_keeping.attitude.field import diffuse_field
from distance_keeping.attitude.freezing import watch_freezing
from distance_keeping.attitude.heading import clear_aid, gather_aid, observe_aid
from distance_keeping.attitude.rest import gather_rest, measure_noise, observe_rest
from distance_keeping.attitude.state import (
    ANGLES,
    BIAS,
    COMPASS,
    DYNAMIC,
    FIELD,
    HEADING,
    MAX_ANGLE_VARIANCE,
    RATE,
    SIZE,
    Record,
    Records,
)
from distance_keeping.attitude.tilt import MIN_ACCEL, level, watch_gravity
from distance_keeping.attitude.unscented import (
    absorb_angles,
    limit_variance,
    reset_variance,
)
from distance_keeping.attitude.vectors import (
    dot,
    minus,
    norm,
    put,
    quaternion_in,
    scaled,
    store,
    vector_in,
)
from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array
from distance_keeping.lie.quaternion import exp, product, rotate
from distance_keeping.samples import Vector

INPUTS = 8
"""Columns of a row of samples: the step (s; 0 starts, or restarts after a gap), gyro and
accelerometer in the IMU's frame, and how many rows of aids have been due up to and with it."""
ORIENTATION, ANGULAR_RATE, ACCEL, GYRO_BIAS, COVARIANCE, RATE_VARIANCE = 0, 4, 7, 10, 13, 22
FLAGS, OUTPUTS = 25, 29
"""Columns of a row of estimates. It is all NaN where there is no estimate."""
CONDITIONS = ("rest", "field_disturbed", "gyro_frozen", "gyro_clipped")
"""The flags, in order."""
SILENCE = 2.0
"""s without a reading, after which a heading source has stopped."""
DISTURBED = 0.5
"""s of rejected readings, after which it is called disturbed."""

_NOMINAL_STEP = 0.01
"""s. Turns noise densities into variances for a sample that has no step before it."""
_MIN_STEP = 1e-4
"""s. Bunched stamps are no sign of a wider sensor bandwidth than this."""
_WINDOW = 0.079
"""s between updates of the inertial model. Nothing that corrects it changes faster."""
_UNKNOWN_RATE = 100.0
"""(rad/s)2"""
_TIMING = 0.004
"""s by which a sample may be off its stamp; widens the published variances in a turn."""


@kernel
def _begin(state: Record, accel: Vector, dt: float) -> float:
    """Start a step, and return the period that its noise is to be reckoned with.

    After a gap only the bias still holds. The yaw is kept until a heading is measured.
    """
    watch_gravity(state, accel, dt)
    if dt == 0.0 or state.no_gravity:
        if state.heading_known:
            reset_variance(state, HEADING, MAX_ANGLE_VARIANCE)
        state.tilt_known = state.heading_known = 0
        state.rest.steady_blocks = state.rest.active = 0
    if not (state.tilt_known or state.no_gravity) and norm(accel) >= MIN_ACCEL:
        level(state, accel)
        inertial.clear_window(state)
        for source in range(COMPASS + 1):
            clear_aid(state.aids[source])
    state.clock += dt
    state.step = max(dt, _MIN_STEP) if dt > 0.0 else _NOMINAL_STEP
    return float(state.step)


@kernel
def _gather_aids(state: Record, settings: Record, aids: Array) -> None:
    for row in range(len(aids)):
        gather_aid(state, settings, int(aids[row, 0]), vector_in(aids[row, 2:]), aids[row, 1])


@kernel
def _observe_aids(state: Record, settings: Record) -> None:
    for source in range(COMPASS + 1):
        if state.aids[source].count:
            observe_aid(state, settings, source)


@kernel
def _copy(source: Array, target: Array) -> None:
    for row in range(SIZE):
        for column in range(SIZE):
            target[row, column] = source[row, column]


@kernel
def _update(state: Record, settings: Record) -> None:
    """The inertial model's update, at the end of a window."""
    diffuse_field(state, state.window.duration)
    inertial.predict(state, settings)
    _copy(state.covariance, state.link.prior)
    inertial.observe_gravity(state)
    inertial.observe_zero_velocity(state, settings)
    observe_rest(state, settings)
    _observe_aids(state, settings)
    inertial.absorb(state)
    inertial.check_tilt(state)
    limit_variance(state, HEADING, MAX_ANGLE_VARIANCE)
    inertial.clear_window(state)
    state.updates += 1


@kernel
def _inertial_step(state: Record, settings: Record, sample: Array, aids: Array, out: Array) -> None:
    dt, gyro, accel = sample[0], vector_in(sample[1:]), vector_in(sample[4:])
    mount = quaternion_in(settings.mount)
    force = rotate(mount, accel)
    period = _begin(state, force, dt)
    if not state.tilt_known:
        return
    watch_clipping(state, gyro)
    gyro = rotate(mount, watch_freezing(state, settings, gyro, accel, dt))
    measure_noise(state, gyro, dt)
    gather_rest(state, gyro, force, dt)
    inertial.integrate(state, settings, gyro, force, dt, period)
    _gather_aids(state, settings, aids)
    first_heading = len(aids) > 0 and not state.heading_known
    if state.window.duration >= (_MIN_STEP if first_heading else _WINDOW):
        _update(state, settings)
        put(state.rate, minus(gyro, vector_in(state.mean[BIAS:])))
    # The integration is half a step ahead already.
    _write(state, settings, force, max(settings.latency - 0.5 * period, 0.0), out)
    timing = _TIMING**2 * dot(gyro, gyro) / 3.0
    out[COVARIANCE] += timing
    out[COVARIANCE + 4] += timing


@kernel
def _begin_rates(
    state: Record, settings: Record, sample: Array, first: int, stop: int
) -> tuple[Vector, Vector, float]:
    """`_begin` where the states `first` to `stop` hold the rates. Returns gyro, accel, period."""
    mount, dt = quaternion_in(settings.mount), sample[0]
    gyro, accel = rotate(mount, vector_in(sample[1:])), rotate(mount, vector_in(sample[4:]))
    starting = dt == 0.0 or not state.tilt_known
    period = _begin(state, accel, dt)
    if starting and state.tilt_known:
        for index in range(first, stop):
            reset_variance(state, index, _UNKNOWN_RATE)
    return gyro, accel, period


@kernel
def _kraft_step(state: Record, settings: Record, sample: Array, aids: Array, out: Array) -> None:
    gyro, accel, period = _begin_rates(state, settings, sample, RATE, DYNAMIC)
    if not state.tilt_known:
        return
    kraft.advance(state, settings, gyro, accel, sample[0], period)
    _gather_aids(state, settings, aids)
    diffuse_field(state, min(state.clock - state.aids[FIELD].last_time, 1.0))
    _observe_aids(state, settings)
    absorb_angles(state)
    _write(state, settings, accel, 0.0, out)


@kernel
def _paper_step(state: Record, settings: Record, sample: Array, out: Array) -> None:
    gyro, accel, period = _begin_rates(state, settings, sample, ANGLES, ANGLES + 3)
    if not state.tilt_known:
        return
    paper.advance(state, settings, gyro, accel, sample[0], period)
    _write(state, settings, accel, 0.0, out)


@kernel
def _write(state: Record, settings: Record, accel: Vector, lead: float, out: Array) -> None:
    """One row of estimates, `lead` seconds ahead."""
    rate, field = vector_in(state.rate), state.aids[FIELD]
    store(out[ORIENTATION:], product(quaternion_in(state.orientation), exp(scaled(rate, lead))))
    put(out[ANGULAR_RATE:], rate)
    put(out[ACCEL:], accel)
    put(out[GYRO_BIAS:], vector_in(state.mean[BIAS:]))
    put(out[RATE_VARIANCE:], vector_in(state.rate_variance))
    for row in range(ANGLES):
        for column in range(row + 1):
            value = state.covariance[row, column]
            out[COVARIANCE + 3 * row + column] = out[COVARIANCE + 3 * column + row] = value
    # Errors that no amount of averaging removes.
    out[COVARIANCE] += settings.tilt_floor
    out[COVARIANCE + 4] += settings.tilt_floor
    out[COVARIANCE + 8] += settings.field_floor if field.seen > field.rejected else 0.0
    heard = field.seen and state.clock - field.last_time < SILENCE
    out[FLAGS] = state.rest.active
    out[FLAGS + 1] = heard and state.clock - field.rejected_since > DISTURBED
    out[FLAGS + 2] = state.freeze.active
    out[FLAGS + 3] = state.clipping.active


@kernel
def _conclude(state: Record, out: Array) -> bool:
    """Blank the row if there is no estimate, and say whether the state is still made of numbers."""
    if not state.tilt_known:
        for column in range(OUTPUTS):
            out[column] = math.nan
    return math.isfinite(state.orientation[0] + state.covariance[0, 0] + state.covariance[2, 2])


Runner = Callable[[Records, Records, Array, Array, Array, int], int]
"""(state, settings, samples, aids, estimates, first aid) -> the number of samples done.

`aids` has a row (source, age in s, x, y, z) for each field or compass reading. The number is
negative if the last of those samples left a state that is not finite.
"""


@kernel
def _run_inertial(
    states: Records, settings: Records, samples: Array, aids: Array, out: Array, first: int
) -> int:
    state = states[0]
    for k in range(len(samples)):
        last, updates = int(samples[k, INPUTS - 1]), state.updates
        _inertial_step(state, settings[0], samples[k], aids[first:last], out[k])
        first = last
        if not _conclude(state, out[k]):
            return -k - 1
        if state.pause and state.updates != updates:
            return k + 1
    return len(samples)


@kernel
def _run_kraft(
    states: Records, settings: Records, samples: Array, aids: Array, out: Array, first: int
) -> int:
    for k in range(len(samples)):
        last = int(samples[k, INPUTS - 1])
        _kraft_step(states[0], settings[0], samples[k], aids[first:last], out[k])
        first = last
        if not _conclude(states[0], out[k]):
            return -k - 1
    return len(samples)


@kernel
def _run_paper(
    states: Records, settings: Records, samples: Array, _aids: Array, out: Array, _first: int
) -> int:
    for k in range(len(samples)):
        _paper_step(states[0], settings[0], samples[k], out[k])
        if not _conclude(states[0], out[k]):
            return -k - 1
    return len(samples)


RUNNERS: dict[str, Runner] = {"inertial": _run_inertial, "kraft": _run_kraft, "paper": _run_paper}
