"""The monitor for gyro axes that freeze, each judged by itself.

A flat reading alone proves nothing, since rest and a steady turn are flat too. An axis is frozen
when its noise has vanished, when it steps to a flat rate that the accelerometer does not confirm,
or when gravity turns about it unseen. What it added is then taken back, and it counts as zero, with
a large process noise, until it moves again.
"""

import math

from distance_keeping.attitude.state import ANGLES, BIAS, UPSET, Record
from distance_keeping.attitude.tilt import reset_motion
from distance_keeping.attitude.vectors import (
    cross,
    low_pass,
    minus,
    norm,
    put,
    quaternion_in,
    scaled,
    store,
    vector_in,
)
from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import GRAVITY
from distance_keeping.lie.quaternion import conjugate, exp, product, rotate
from distance_keeping.samples import Vector

_BAND = 0.035
"""rad/s. Readings within this of their mean are flat: two counts of a 10-bit gyro."""
_TURNING = 0.04
"""rad/s. A flat reading that is nearer to the bias may be rest."""
_MIN_TIME, _MAX_TIME = 0.2, 2.0
"""s. A flat run is judged from the first on, and begins anew before drift counts against it."""
_CHANCE_TIME, _STILL_TIME = 0.5, 1.0
"""s for which one axis of a moving body may be flat by chance, and a still one repeat a value."""
_FORCE_MEMORY, _RATE_MEMORY = 0.04, 0.05
"""s"""

_ROUNDING, _FINE = 1e-12, 0.003
"""rad/s. A gyro with coarser steps than the second may repeat itself for any length of time."""
_ODDS = 1e9
"""Against independent readings being as close as those of a run that is called frozen."""
_STEP_RATIO, _MIN_STEP = 12.0, 2.0 * _BAND
"""A body's rate does not change by this many times its later scatter at once; and rad/s."""
_NOISELESS, _UNCONFIRMED, _CONTRADICTED = 1e-3, 0.03, 0.26
"""Changes of the specific force (g) that the gyro does not explain. A horizontal acceleration that
leans the reading by the last also lengthens it by more than _STEADY."""
_STEADY = 0.02

_FROZEN_PSD, _RATE_CORRELATION = 0.1**2, 0.3
"""rad2/s and s: orientation is lost at the first, and at the mean square rate times the second."""


@kernel
def watch_freezing(
    state: Record, settings: Record, gyro: Vector, accel: Vector, dt: float
) -> Vector:
    """`gyro`, with the bias in place of each frozen axis. All vectors are in the IMU's own axes."""
    monitor = state.freeze
    bias = rotate(conjugate(quaternion_in(settings.mount)), vector_in(state.mean[BIAS:]))
    _follow_force(monitor, minus(gyro, bias), accel, dt)
    found = -1
    for index in range(3):
        axis = monitor.axes[index]
        _follow_axis(axis, gyro[index], vector_in(monitor.force), dt)
        if axis.count == 1:
            axis.activity = state.rate_square
        if not axis.frozen and axis.duration >= _MIN_TIME and _is_frozen(state, index, bias[index]):
            found = index
    if found >= 0:
        _freeze(state, settings, found, bias)
    x, y, z = monitor.axes[0].frozen, monitor.axes[1].frozen, monitor.axes[2].frozen
    monitor.active = x | y | z
    if not monitor.active:
        return gyro
    monitor.samples += 1
    monitor.last_time = state.clock
    state.upset_until = state.clock + UPSET
    for index in range(3):
        if monitor.axes[index].frozen:
            _add_process_noise(state, settings, index, dt)
    return bias[0] if x else gyro[0], bias[1] if y else gyro[1], bias[2] if z else gyro[2]


@kernel
def _follow_force(monitor: Record, rate: Vector, accel: Vector, dt: float) -> None:
    """Keep the specific force in a frame that only the gyro turns. There, gravity stands still."""
    half_turn = exp(scaled(rate, 0.5 * dt))
    middle = product(quaternion_in(monitor.strapdown), half_turn)
    store(monitor.strapdown, product(middle, half_turn))
    weight = dt / (dt + _FORCE_MEMORY) if dt > 0.0 else 1.0
    low_pass(monitor.force, rotate(middle, scaled(accel, 1.0 / GRAVITY)), weight)


@kernel
def _follow_axis(axis: Record, reading: float, force: Vector, dt: float) -> None:
    """Extend or end the run of identical readings, and the run of flat ones."""
    repeated = abs(reading - axis.last) < _ROUNDING
    if repeated and dt > 0.0:
        axis.repeats += 1
        axis.repeat_time += dt
    else:
        if not axis.frozen and axis.last != 0.0:
            axis.most_repeats = max(axis.most_repeats, axis.repeats)
        if dt > 0.0:
            axis.resolution = min(axis.resolution, abs(reading - axis.last))
        axis.repeats, axis.repeat_time = 0, 0.0
    deviation = reading - axis.level
    ended = axis.stuck and not repeated if axis.frozen else axis.duration > _MAX_TIME
    if abs(deviation) > _BAND or ended or dt == 0.0:
        axis.entry_step = max(abs(reading - axis.recent), axis.unrest) if dt > 0.0 else 0.0
        axis.frozen, axis.count, axis.level = 0, 1, reading
        axis.duration = axis.squares = axis.misfit = 0.0
    else:
        axis.count += 1
        axis.duration += dt
        axis.level += deviation / axis.count
        axis.squares += deviation * (reading - axis.level)
    if axis.duration < 2.5 * _FORCE_MEMORY:
        put(axis.force, force)
    else:
        axis.misfit = max(axis.misfit, norm(minus(force, vector_in(axis.force))))
    axis.last = reading
    weight = dt / (dt + _RATE_MEMORY) if dt > 0.0 else 1.0
    axis.recent += (reading - axis.recent) * weight
    axis.unrest += (abs(reading - axis.recent) - axis.unrest) * weight


@kernel
def _is_stuck(axis: Record, moving: bool) -> bool:
    """Whether a gyro that has been noisy repeats one value for far longer than ever before."""
    # Some gyros report an exact zero for any small rate.
    plausible = axis.last == 0.0 and axis.entry_step < _MIN_STEP
    return bool(
        axis.resolution < _FINE
        and axis.repeats > 3 * axis.most_repeats + 3
        and axis.repeat_time >= (_MIN_TIME if moving else _STILL_TIME)
        and not plausible
    )


@kernel
def _went_flat_at(axis: Record, seconds_ago: float, step: float) -> bool:
    return bool(-1.5 * step <= axis.duration - seconds_ago < _MIN_TIME)


@kernel
def _is_frozen(state: Record, index: int, bias: float) -> bool:
    monitor = state.freeze
    axis = monitor.axes[index]
    if axis.misfit < _NOISELESS or axis.count < 4 or state.clipping.active:
        return False
    turning, moving = abs(axis.level - bias) > _TURNING, axis.misfit > _UNCONFIRMED
    if _is_stuck(axis, turning or moving):
        return True
    if not moving:
        return False
    scatter = math.sqrt(axis.squares / (axis.count - 1))
    # A few readings can be close by chance, and one axis more easily than several at once.
    together = 0
    for other in range(3):
        together += _went_flat_at(monitor.axes[other], axis.duration, state.step)
    ratio = _STEP_RATIO * max(1.0, _CHANCE_TIME / (together * axis.duration)) ** 2
    ratio = max(ratio, _ODDS ** (1.0 / (together * (axis.count - 1))))
    if axis.entry_step > max(_MIN_STEP, ratio * scatter) * (1.0 if turning else 2.0):
        return True
    now, before = vector_in(monitor.force), vector_in(axis.force)
    unseen_turn = rotate(conjugate(quaternion_in(monitor.strapdown)), cross(before, now))
    return bool(
        abs(unseen_turn[index]) > _CONTRADICTED
        and max(abs(norm(now) - 1.0), abs(norm(before) - 1.0)) < _STEADY
        and scatter < 0.3 * _BAND
        and axis.resolution < math.inf  # A reading that has never changed is more likely a bias.
    )


@kernel
def _freeze(state: Record, settings: Record, found: int, bias: Vector) -> None:
    """Mark the axis `found` and those that went flat with it, and take back what they added."""
    monitor = state.freeze
    first = monitor.axes[found]
    stuck = _is_stuck(first, True)
    onset = first.repeat_time if stuck else first.duration
    false_turn = state.innovation
    for index in range(3):
        axis = monitor.axes[index]
        false_turn[index] = 0.0
        if axis.frozen:
            continue
        if stuck and abs(axis.repeats - first.repeats) <= 1:
            axis.stuck, axis.level, axis.duration = axis.resolution < _FINE, axis.last, onset
        elif _went_flat_at(axis, onset, state.step) and (not stuck or axis.entry_step > _MIN_STEP):
            axis.stuck = 0
        else:
            continue
        axis.frozen = 1
        span = min(axis.duration, onset) + state.step
        false_turn[index] = (axis.level - bias[index]) * span
        _add_process_noise(state, settings, index, span)
    undo = exp(rotate(quaternion_in(settings.mount), scaled(vector_in(false_turn), -1.0)))
    store(state.orientation, product(quaternion_in(state.orientation), undo))
    reset_motion(state)


@kernel
def _add_process_noise(state: Record, settings: Record, index: int, span: float) -> None:
    """For `span` seconds of unknown rotation about one of the IMU's axes."""
    imu_to_world = product(quaternion_in(state.orientation), quaternion_in(settings.mount))
    direction = rotate(imu_to_world, (1.0 * (index == 0), 1.0 * (index == 1), 1.0 * (index == 2)))
    variance = (_FROZEN_PSD + _RATE_CORRELATION * state.freeze.axes[index].activity) * span
    for row in range(ANGLES):
        for column in range(ANGLES):
            state.covariance[row, column] += variance * direction[row] * direction[column]
