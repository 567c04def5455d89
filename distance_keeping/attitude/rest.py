"""What the gyro says of itself: its white noise while it turns slowly, and its bias at rest.

Rest means that the gyro's readings scatter no more than that noise explains. A hovering vehicle
turns to and fro by a few mrad/s, which is many times more.
"""

import math

from distance_keeping.attitude.state import BIAS, Record
from distance_keeping.attitude.unscented import correct_by_gain, reset_variance, state_gain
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
    scaled,
    vector_in,
)
from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import GRAVITY
from distance_keeping.samples import Vector

_NOISE_BLOCK = 0.019
"""s. Means over this are white behind a gyro's own low-pass filter, and hide most vibration."""
_NOISE_MEMORY = 5.0
"""s"""
_SLOW_RATE, _SLOW_TIME = 0.3, 0.5
"""rad/s and s. In faster motion, differences between readings are not noise."""
_MAX_NOISE_BLOCK = 0.06
"""s. Nor are they over longer steps."""

_REST_BLOCK, _FIRST_BLOCKS, _REST_BLOCKS = 0.45, 4, 10
"""s, and how many such blocks must agree: from the start, and after any motion. A slow swing's rate
is steady for a second or two at each peak."""
_REST_GATE = 1.4 * 16.3
"""Room for error in the measured noise, times the 99.9 % point of a chi-square of three."""
_REST_ACCEL = 0.2
"""m/s2 between blocks."""
_BIAS_MARGIN = 0.002
"""rad/s by which a gyro at rest may differ from its estimated bias, beyond three sigma."""
_REST_PSD = 3e-4**2
"""rad2/s, the least noise of the bias measurement."""
_SLOW_TURN = 0.015
"""The change in a unit reference vector that shows a slow turn."""
_UP = 2
"""The index of gravity among the references, after the aids."""


@kernel
def gyro_psd(state: Record, settings: Record) -> float:
    """rad2/s: the gyro's white noise as measured, but at least as configured."""
    return float(max(state.noise.psd, settings.gyro_psd))


@kernel
def measure_noise(state: Record, gyro: Vector, dt: float) -> None:
    """Estimate the white noise from second differences, in which smooth motion cancels."""
    noise = state.noise
    accumulate(noise.angle, gyro, dt)
    noise.duration += dt
    span = noise.duration
    if span < _NOISE_BLOCK:
        return
    mean = scaled(vector_in(noise.angle), 1.0 / span)
    last, before_last = vector_in(noise.means[0]), vector_in(noise.means[1])
    slow = norm(mean) < _SLOW_RATE and span < _MAX_NOISE_BLOCK and not state.freeze.active
    noise.slow_time = noise.slow_time + span if slow else 0.0
    if noise.slow_time > _SLOW_TIME:
        second = plus(minus(mean, scaled(last, 2.0)), before_last)
        noise.measured_time = min(noise.measured_time + span, _NOISE_MEMORY)
        for axis in range(3):
            psd = second[axis] ** 2 / 6.0 * span  # A second difference has six times the variance.
            if noise.measured_time > _SLOW_TIME:
                psd = min(psd, 16.0 * noise.axes[axis] + 1e-8)  # A knock or a step is not noise.
            noise.axes[axis] += (psd - noise.axes[axis]) * span / noise.measured_time
        # Rough motion can only add to an axis, so the quietest is nearest to the truth.
        noise.psd = min(vector_in(noise.axes))
    put(noise.means[1], last)
    put(noise.means[0], mean)
    put(noise.angle, ZERO)
    noise.duration = 0.0


@kernel
def gather_rest(state: Record, gyro: Vector, accel: Vector, dt: float) -> None:
    """Add one sample to the block that `observe_rest` will judge."""
    accumulate(state.rest.angle, gyro, dt)
    accumulate(state.rest.delta_velocity, accel, dt)
    state.rest.duration += dt


@kernel
def observe_rest(state: Record, settings: Record) -> None:
    """Judge the block if it is complete, and measure the bias if it was at rest."""
    rest, span = state.rest, state.rest.duration
    if span < _REST_BLOCK:
        return
    gyro = scaled(vector_in(rest.angle), 1.0 / span)
    accel = scaled(vector_in(rest.delta_velocity), 1.0 / span)
    put(rest.angle, ZERO)
    put(rest.delta_velocity, ZERO)
    rest.duration = 0.0
    variance = gyro_psd(state, settings) / span
    _count_steady_blocks(state, gyro, accel, variance)
    if rest.steady_blocks < (_REST_BLOCKS if rest.moved else _FIRST_BLOCKS) or rest.slow_turn:
        rest.active = 0
    elif not _could_be_bias(state, variance):
        rest.active = 0
        # A reading far nearer to zero than the bias: that bias was learnt in a slow turn.
        if norm(vector_in(rest.gyro)) < 0.3 * norm(vector_in(state.mean[BIAS:])):
            _reset_bias(state, settings, ZERO)
    elif _is_slow_turn(state, scaled(gyro, span)):
        rest.active, rest.slow_turn = 0, 1
        _reset_bias(state, settings, vector_in(rest.bias_before))
        state.heading_known = 0
    else:
        rest.active = 1
        noise = max(variance, _REST_PSD / span)
        for axis in range(3):
            innovation = gyro[axis] - state.mean[BIAS + axis]
            correct_by_gain(state, innovation, state_gain(state, BIAS + axis, noise))


@kernel
def _count_steady_blocks(state: Record, gyro: Vector, accel: Vector, variance: float) -> None:
    rest = state.rest
    change = minus(gyro, vector_in(rest.gyro))
    expected = variance * (1.0 + 1.0 / max(rest.steady_blocks, 1))
    steady = (
        dot(change, change) < _REST_GATE * expected
        and norm(minus(accel, vector_in(rest.accel))) < _REST_ACCEL
        and not state.freeze.active
    )
    rest.moved |= rest.steady_blocks > 0 and not steady
    rest.steady_blocks = min(rest.steady_blocks + 1, _REST_BLOCKS) if steady else 1
    rest.slow_turn &= steady
    low_pass(rest.gyro, gyro, 1.0 / rest.steady_blocks)
    put(rest.accel, accel)


@kernel
def _could_be_bias(state: Record, variance: float) -> bool:
    """A constant turn is as steady as rest, but reads further from the bias than is likely."""
    for axis in range(3):
        sigma = math.sqrt(max(state.covariance[BIAS + axis, BIAS + axis], 0.0) + variance)
        if abs(state.rest.gyro[axis] - state.mean[BIAS + axis]) > 3.0 * sigma + _BIAS_MARGIN:
            return False
    return True


@kernel
def _reference(state: Record, index: int) -> Vector:
    if index == _UP:
        return scaled(vector_in(state.rest.accel), 1.0 / GRAVITY)
    return vector_in(state.aids[index].north)


@kernel
def _is_slow_turn(state: Record, turn: Vector) -> bool:
    """Whether gravity or north has moved since rest began, as if the bias were a true rate."""
    rest = state.rest
    if not rest.active:
        put(rest.turn, ZERO)
        put(rest.bias_before, vector_in(state.mean[BIAS:]))
        for index in range(_UP + 1):
            put(rest.references[index], _reference(state, index))
        return False
    accumulate(rest.turn, turn, 1.0)
    for index in range(_UP + 1):
        before = vector_in(rest.references[index])
        seen = minus(_reference(state, index), before)
        expected = cross(before, vector_in(rest.turn))
        if norm(seen) > _SLOW_TURN and norm(minus(seen, expected)) < 0.5 * norm(expected):
            return True
    return False


@kernel
def _reset_bias(state: Record, settings: Record, bias: Vector) -> None:
    for axis in range(3):
        reset_variance(state, BIAS + axis, settings.bias_variance)
        state.mean[BIAS + axis] = bias[axis]
