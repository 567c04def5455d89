"""Monitors for a frozen gyro and a clipped gyro."""

from distance_keeping.attitude.chart import (
    follow,
    inner,
    minus,
    norm,
    outer,
    put,
    quaternion_in,
    scaled,
    store,
    vector_in,
)
from distance_keeping.attitude.inertial import FROZEN_POWER, clear_window
from distance_keeping.attitude.state import BIAS, SIZE, Record
from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import GRAVITY
from distance_keeping.lie.quaternion import exp, matrix, rotate
from distance_keeping.samples import Vector

_FLAT_PART, _FLAT_RATE = 0.12, 0.035
"""A reading is flat while it stays within this part of its own size, and this many rad/s."""
_MIN_FLAT_TIME, _MAX_FLAT_TIME = 0.3, 2.0
"""s over which evidence is gathered."""
_MIN_TILT_RATE, _MIN_TILT_PART = 0.05, 0.25
"""rad/s, and part of the whole rate. Less tilting than this may be a bias, or a banked turn."""
_EVIDENCE = 6e-4
"""rad2 s by which a frozen gyro must explain the accelerometer better than a sound one."""
_UNSEEN_TILT, _STEADY = 0.26, 0.02 * GRAVITY
"""rad and m/s2. An acceleration that leans the reading by the first lengthens it by more."""

_MIN_RANGE = 2.0
"""rad/s. No gyro's range ends below this."""
_MIN_REPEATS = _MIN_RISES = 2


@kernel
def _count(state: Record, monitor: Record) -> None:
    if monitor.active:
        monitor.samples += 1
        monitor.last_time = state.clock


@kernel
def watch_clipping(state: Record, gyro: Vector) -> None:
    """An axis clips when it climbs to its highest value yet and sticks there, while others move.

    `gyro` is in the IMU's own axes.
    """
    monitor = state.clipping
    moving = gyro != vector_in(monitor.last)
    clipped = False
    for axis in range(3):
        size = abs(gyro[axis])
        if gyro[axis] == monitor.last[axis]:
            monitor.repeats[axis] += moving
        else:
            # A coarse gyro also repeats itself at the top of a swing, but gets there slowly.
            steep = size - abs(monitor.last[axis]) > 0.01 * size
            monitor.rises[axis] = (
                min(monitor.rises[axis] + 1, 4) if steep else monitor.rises[axis] // 2
            )
            monitor.repeats[axis] = 0
        monitor.peak[axis] = max(monitor.peak[axis], size)
        clipped |= (
            size >= max(0.99 * monitor.peak[axis], _MIN_RANGE)
            and monitor.repeats[axis] >= _MIN_REPEATS
            and monitor.rises[axis] >= _MIN_RISES
        )
    put(monitor.last, gyro)
    monitor.active = clipped
    _count(state, monitor)


@kernel
def _begin_flat(state: Record, gyro: Vector) -> None:
    monitor = state.freeze
    up = matrix(quaternion_in(state.orientation))[2]
    put(monitor.level, gyro)
    put(monitor.up_before, up)
    put(monitor.up_if_sound, up)
    store(monitor.orientation_before, quaternion_in(state.orientation))
    for k in range(SIZE):
        monitor.mean_before[k] = state.mean[k]
    monitor.active = 0
    monitor.count = monitor.identical = 1
    monitor.duration = monitor.misfit_if_frozen = monitor.misfit_if_sound = 0.0


@kernel
def _is_contradicted(state: Record, dt: float) -> bool:
    """Whether gravity refutes a flat reading. At rest or in a steady turn it does not."""
    monitor = state.freeze
    rate = minus(vector_in(monitor.level), vector_in(monitor.mean_before[BIAS:]))
    put(monitor.up_if_sound, rotate(exp(scaled(rate, -dt)), vector_in(monitor.up_if_sound)))
    accel = vector_in(state.rest.quick_accel)
    up = scaled(accel, 1.0 / max(norm(accel), 1e-9))
    if_sound = minus(up, vector_in(monitor.up_if_sound))
    if_frozen = minus(up, vector_in(monitor.up_before))
    monitor.misfit_if_sound += inner(if_sound, if_sound) * dt
    monitor.misfit_if_frozen += inner(if_frozen, if_frozen) * dt
    if monitor.duration < _MIN_FLAT_TIME or not monitor.has_changed:
        return False
    tilting = norm(outer(rate, vector_in(monitor.up_before)))
    false_turn = (
        tilting > max(_MIN_TILT_RATE, _MIN_TILT_PART * norm(rate))
        and monitor.misfit_if_sound > 2.0 * monitor.misfit_if_frozen + _EVIDENCE
    )
    missed_turn = (
        monitor.identical and norm(if_sound) > _UNSEEN_TILT and abs(norm(accel) - GRAVITY) < _STEADY
    )
    return bool(false_turn or missed_turn)


@kernel
def watch_freezing(state: Record, gyro: Vector, dt: float) -> None:
    """Once a flat reading proves false, take back what it did and ignore it while it lasts."""
    monitor = state.freeze
    level = vector_in(monitor.level)
    change = norm(minus(gyro, level))
    band = min(_FLAT_PART * norm(level), _FLAT_RATE) * (1.5 if monitor.active else 1.0)
    if change > band or dt == 0.0:
        # A large reading that has been flat from the very start is more likely a bias.
        monitor.has_changed = dt > 0.0 and (monitor.has_changed or change > _FLAT_RATE)
        _begin_flat(state, gyro)
        return
    monitor.count += 1
    monitor.duration += dt
    monitor.identical &= change == 0.0
    follow(monitor.level, gyro, 1.0 / monitor.count)
    if not monitor.active:
        if _is_contradicted(state, dt):
            monitor.active = 1
            store(state.orientation, quaternion_in(monitor.orientation_before))
            for k in range(SIZE):
                state.mean[k] = monitor.mean_before[k]
            clear_window(state)
            state.window.angle_variance = FROZEN_POWER * monitor.duration
        elif monitor.duration > _MAX_FLAT_TIME:
            _begin_flat(state, gyro)
    _count(state, monitor)
