"""The six-state filter of the ESE 650 handout, after Kraft: orientation and angular velocity.

It has no gyro bias, heading source, gate or monitor. Errors are rotation vectors about the world's
axes, so a sigma point is exp(e) q. In the state record, the 6x6 covariance is the leading block.
"""

import math

import numpy as np

from distance_keeping.attitude.state import Record
from distance_keeping.attitude.unscented import cholesky
from distance_keeping.attitude.vectors import norm, put, quaternion_in, scaled, store, vector_in
from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import GRAVITY, Array
from distance_keeping.lie.quaternion import conjugate, exp, log, matrix, normalized, product
from distance_keeping.samples import Vector

_SIZE, _POINTS = 6, 12
_MAX_ANGLE_VARIANCE = (0.9 * math.pi) ** 2 / _SIZE
"""rad2. With more, sigma points would wrap past pi."""
_MEAN_TOLERANCE, _MEAN_ITERATIONS = 1e-10, 20


@kernel
def _sigma_points(state: Record, covariance: Array) -> tuple[Array, Array]:
    """Their orientations (12, 4), and deviations (12, 6): +-sqrt(n) times the lower factor."""
    root = np.zeros((_SIZE, _SIZE))
    cholesky(covariance, root)
    orientations, deviations = np.empty((_POINTS, 4)), np.empty((_POINTS, _SIZE))
    for point in range(_POINTS):
        for k in range(_SIZE):
            deviations[point, k] = (-1) ** point * math.sqrt(_SIZE) * root[k, point // 2]
        error = exp(vector_in(deviations[point]))
        store(orientations[point], product(error, quaternion_in(state.orientation)))
    return orientations, deviations


@kernel
def _covariance(left: Array, right: Array) -> Array:
    """Of two sets of deviations, with the weights 1/(2n)."""
    covariance: Array = left.T @ right / _POINTS
    return covariance


@kernel
def _predict(state: Record, settings: Record, covariance: Array, dt: float) -> Array:
    """Add R dt, turn each point at its own rate, and average the points by gradient descent."""
    for axis in range(3):
        widened = covariance[axis, axis] + settings.angle_psd * dt
        covariance[axis, axis] = min(widened, max(covariance[axis, axis], _MAX_ANGLE_VARIANCE))
        covariance[3 + axis, 3 + axis] += settings.rate_psd * dt
    orientations, deviations = _sigma_points(state, covariance)
    for point in range(_POINTS):
        turn = exp(scaled(vector_in(state.rate + deviations[point, 3:]), dt))
        store(orientations[point], product(quaternion_in(orientations[point]), turn))
    mean = quaternion_in(state.orientation)
    for _ in range(_MEAN_ITERATIONS):
        for point in range(_POINTS):
            error = product(quaternion_in(orientations[point]), conjugate(mean))
            put(deviations[point], log(error))
        shift = vector_in(deviations.sum(axis=0) / _POINTS)
        mean = normalized(product(exp(shift), mean))
        if norm(shift) < _MEAN_TOLERANCE:
            break
    store(state.orientation, mean)
    return _covariance(deviations, deviations)


@kernel
def _update(
    state: Record, settings: Record, covariance: Array, gyro: Vector, accel: Vector, period: float
) -> Array:
    """Fuse gravity and rate at once, through new sigma points."""
    orientations, deviations = _sigma_points(state, covariance)
    predicted = np.empty((_POINTS, _SIZE))
    for point in range(_POINTS):
        put(predicted[point], scaled(matrix(quaternion_in(orientations[point]))[2], GRAVITY))
        put(predicted[point, 3:], vector_in(state.rate + deviations[point, 3:]))
    expected = predicted.sum(axis=0) / _POINTS
    predicted -= expected
    innovation_covariance = _covariance(predicted, predicted)
    for axis in range(3):
        innovation_covariance[axis, axis] += settings.accel_psd / period
        innovation_covariance[3 + axis, 3 + axis] += settings.gyro_psd / period
    cross_covariance = _covariance(deviations, predicted)
    gain = cross_covariance @ np.linalg.inv(innovation_covariance)
    correction = gain @ (np.array(accel + gyro) - expected)
    store(state.orientation, product(exp(vector_in(correction)), quaternion_in(state.orientation)))
    put(state.rate, vector_in(state.rate + correction[3:]))
    posterior: Array = covariance - gain @ cross_covariance.T
    return posterior


@kernel
def advance(
    state: Record, settings: Record, gyro: Vector, accel: Vector, dt: float, period: float
) -> None:
    """One IMU sample, `dt` seconds after the last; its noise is that of a step of `period`."""
    covariance = state.covariance[:_SIZE, :_SIZE].copy()
    if dt > 0.0:
        covariance = _predict(state, settings, covariance, dt)
    covariance = _update(state, settings, covariance, gyro, accel, period)
    for row in range(_SIZE):
        for column in range(_SIZE):
            state.covariance[row, column] = (covariance[row, column] + covariance[column, row]) / 2
    for axis in range(3):
        state.rate_variance[axis] = covariance[3 + axis, 3 + axis]
