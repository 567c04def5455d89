"""The rest monitor: while nothing moves, the gyro reads its own bias."""

import math

from distance_keeping.attitude.chart import (
    accumulate,
    follow,
    inner,
    minus,
    norm,
    outer,
    put,
    scaled,
    vector_in,
)
from distance_keeping.attitude.state import BIAS, Record
from distance_keeping.attitude.unscented import correct_by_gain, forget, state_gain
from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import GRAVITY
from distance_keeping.samples import Vector

_QUICK, _SLOW, _NOISE_MEMORY = 0.05, 0.5, 2.0
"""s. Noise and vibration fall out of the quick mean; motion is its departure from the slow one."""
_STILL_GYRO, _STILL_ACCEL = 0.012, 0.2
"""rad/s and m/s2"""
_STILL_TIME = 1.5
"""s"""
_TREMOR = 0.002
"""rad/s by which a gyro at rest may differ from its estimated bias, beyond three sigma."""
_REST_POWER = 5e-4**2
"""rad2/s, the least noise of the bias measurement."""
_CREEP = 0.015
"""The change in a unit reference vector that shows a slow turn."""
_UP = 2
"""The anchor of gravity, after those of the aids."""


@kernel
def smooth_signals(state: Record, gyro: Vector, accel: Vector, dt: float) -> None:
    """Keep the quick and slow means, which restart when `dt` is 0."""
    rest = state.rest
    quick, slow = (dt / (dt + _QUICK), dt / (dt + _SLOW)) if dt > 0.0 else (1.0, 1.0)
    follow(rest.quick_gyro, gyro, quick)
    follow(rest.quick_accel, accel, quick)
    follow(rest.slow_gyro, gyro, slow)
    follow(rest.slow_accel, accel, slow)
    if rest.active:
        noise = minus(gyro, vector_in(rest.slow_gyro))
        power = inner(noise, noise) / 3.0 * dt
        rest.gyro_power += (power - rest.gyro_power) * dt / (dt + _NOISE_MEMORY)


@kernel
def _could_be_bias(state: Record) -> bool:
    """A steady turn is as still as rest, but reads further from the bias than its doubt allows."""
    reading = vector_in(state.rest.slow_gyro)
    scatter = 3.0 * math.sqrt(state.rest.gyro_power / _SLOW)
    for axis in range(3):
        sigma = math.sqrt(max(state.covariance[BIAS + axis, BIAS + axis], 0.0))
        if abs(reading[axis] - state.mean[BIAS + axis]) > 3.0 * sigma + scatter + _TREMOR:
            return False
    return True


@kernel
def _reference(state: Record, index: int) -> Vector:
    if index == _UP:
        return scaled(vector_in(state.rest.slow_accel), 1.0 / GRAVITY)
    return vector_in(state.aids[index].north)


@kernel
def _is_creeping(state: Record) -> bool:
    """Whether gravity or north has moved just as if the supposed bias were a slow turn."""
    for index in range(_UP + 1):
        anchor = vector_in(state.rest.anchors[index])
        seen = minus(_reference(state, index), anchor)
        expected = outer(anchor, vector_in(state.rest.turn))
        if norm(seen) > _CREEP and norm(minus(seen, expected)) < 0.5 * norm(expected):
            return True
    return False


@kernel
def _doubt_bias(state: Record, settings: Record, bias: Vector) -> None:
    for axis in range(3):
        forget(state, BIAS + axis, settings.bias_variance)
        state.mean[BIAS + axis] = bias[axis]


@kernel
def observe_rest(state: Record, settings: Record) -> None:
    """Judge the window just ended, and measure the bias if it was at rest."""
    rest, span = state.rest, state.window.duration
    still = (
        norm(minus(vector_in(rest.quick_gyro), vector_in(rest.slow_gyro))) < _STILL_GYRO
        and norm(minus(vector_in(rest.quick_accel), vector_in(rest.slow_accel))) < _STILL_ACCEL
        and not state.freeze.active
    )
    rest.still_time = rest.still_time + span if still else 0.0
    rest.creeping &= still
    if rest.still_time < _STILL_TIME or rest.creeping:
        rest.active = 0
        return
    if not _could_be_bias(state):
        rest.active = 0
        # A reading far nearer to zero than the bias: that bias was learnt in a slow turn.
        if norm(vector_in(rest.slow_gyro)) < 0.3 * norm(vector_in(state.mean[BIAS:])):
            _doubt_bias(state, settings, (0.0, 0.0, 0.0))
        return
    if not rest.active:
        rest.active = 1
        put(rest.turn, (0.0, 0.0, 0.0))
        put(rest.bias_before, vector_in(state.mean[BIAS:]))
        for index in range(_UP + 1):
            put(rest.anchors[index], _reference(state, index))
    accumulate(rest.turn, vector_in(state.window.gyro), 1.0)
    if _is_creeping(state):
        rest.active, rest.creeping = 0, 1
        _doubt_bias(state, settings, vector_in(rest.bias_before))
        state.heading_known = 0
        return
    noise = max(rest.gyro_power, settings.gyro_power, _REST_POWER) / span
    for axis in range(3):
        innovation = state.window.gyro[axis] / span - state.mean[BIAS + axis]
        correct_by_gain(state, innovation, state_gain(state, BIAS + axis, noise))
