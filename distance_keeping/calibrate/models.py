"""How the gyro and the accelerometer relate to a reference, window by window."""

import numpy as np

from distance_keeping.calibrate import regression
from distance_keeping.calibrate.signals import Mask
from distance_keeping.core.numerics import GRAVITY, Array

_UP = np.array([0.0, 0.0, GRAVITY])


class GyroModel:
    """reading = response @ rate + offset, the offset being what is read `at_rest`, if ever."""

    name = "gyro"

    def __init__(self, rate: Array, readings: Array, at_rest: Mask) -> None:
        self.inputs, self.readings, self._at_rest = rate, readings, at_rest
        self.weights = regression.robust_fit(rate, readings).weights

    def response(self, weights: Array) -> Array:
        design = regression.with_constant(self.inputs)
        return regression.solve(design, self.readings, weights)[:3].T

    def offset(self, response: Array, weights: Array) -> Array:
        if (weights * self._at_rest).any():
            weights = weights * self._at_rest
        return np.asarray(weights @ (self.readings - self.inputs @ response.T) / weights.sum())


class AccelerometerModel:
    """Turned into the world, the calibrated reading averages to gravity.

    The body's own acceleration averages out there, as speed is bounded; in the body frame, that
    of a swing does not. `turned_readings` and `turned_gravity` (N, 3, 3, 4) are the window means of
    body_to_world[i, j] * (x, y, z, 1)[k]. The second is free of acceleration, so it serves as
    the instrumental variable that keeps noise in the first from diluting the fit.
    """

    name = "accelerometer"

    def __init__(self, turned_readings: Array, turned_gravity: Array) -> None:
        self._turned = turned_readings
        self._body_to_world = turned_readings[..., 3]
        self.inputs = GRAVITY * self._body_to_world[:, 2]
        self.readings = (
            np.einsum("nij,nijk->nk", self._body_to_world, turned_readings[..., :3])
            / (self._body_to_world**2).sum(axis=(1, 2))[:, None]
        )
        # Centred and scaled, so that counts are as well conditioned as SI.
        self._unit = float(np.ptp(self.readings, axis=0).max()) or 1.0
        centred = turned_readings.copy()
        centred[..., :3] -= self._body_to_world[..., None] * np.median(self.readings, axis=0)
        centred[..., :3] /= self._unit
        self._design = centred.reshape(-1, 3, 12)
        self._instrument = turned_gravity.reshape(-1, 3, 12)
        self.weights = regression.robust_weights(
            lambda weights: self._design @ self._solve(weights) - _UP, self.inputs, 1e-6 * GRAVITY
        )

    def response(self, weights: Array) -> Array:
        return np.asarray(self._unit * np.linalg.pinv(self._solve(weights).reshape(3, 4)[:, :3]))

    def offset(self, response: Array, weights: Array) -> Array:
        excess = self.in_world(np.linalg.inv(response), np.zeros(3)) - _UP
        design = self._body_to_world.reshape(-1, 3)
        return np.asarray(response @ regression.solve(design, excess.ravel(), weights.repeat(3)))

    def in_world(self, matrix: Array, offset: Array) -> Array:
        """The mean calibrated specific force (N, 3) of each window."""
        affine = np.column_stack([matrix, -matrix @ offset])
        return np.asarray(np.einsum("nijk,jk->ni", self._turned, affine))

    def _solve(self, weights: Array) -> Array:
        weighted = (self._instrument * weights[:, None, None]).reshape(-1, 12).T
        target = np.tile(_UP, len(weights))
        moments = weighted @ self._design.reshape(-1, 12)
        return np.asarray(np.linalg.lstsq(moments, weighted @ target, rcond=1e-12)[0])
