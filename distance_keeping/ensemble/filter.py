"""One analysis: inflate, update with the chosen method, inflate again."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix

from distance_keeping.core.numerics import Array
from distance_keeping.ensemble import perturbed, transforms
from distance_keeping.ensemble.localisation import Geometry
from distance_keeping.ensemble.noise import Noise
from distance_keeping.ensemble.serial import serial
from distance_keeping.errors import InputError
from distance_keeping.params.ensemble import FilterSettings

Observe = Callable[[Array], Array]
"""States (k, n) to the observations (k, p) that they predict."""

_ADAPTIVE_VARIANCE = 0.04**2
"""How far the adaptive factor may move in one analysis; Miyoshi's value."""
_ADAPTIVE_LIMITS = (1.0, 4.0)


class EnsembleFilter:
    """An ensemble Kalman filter without a model: the caller forecasts and predicts.

    A radius needs the `geometry`, and a hybrid weight the `static_covariance` (n, n).
    `forecast_factor` multiplies the forecast covariance: 1 / forgetting, or the adaptive estimate.
    """

    def __init__(
        self,
        settings: FilterSettings,
        rng: np.random.Generator,
        geometry: Geometry | None = None,
        static_covariance: ArrayLike | None = None,
    ) -> None:
        self.settings, self._rng = settings, rng
        self.forecast_factor = 1 / settings.forgetting
        self._geometry = geometry if settings.radius else None
        self._taper = _taper(settings, geometry) if settings.radius else None
        self._static_root = _static_root(static_covariance) if settings.hybrid else None

    def analyse(
        self,
        members: ArrayLike,
        predicted: ArrayLike,
        observed: ArrayLike,
        noise: ArrayLike,
        observe: Observe | None = None,
    ) -> Array:
        """The forecast `members` (N, n), updated by `observed` (p,), where NaN is missing.

        `predicted` (N, p) is what each member would observe, and `noise` holds variances (p,) or
        a covariance (p, p). Only a hybrid needs `observe`, to see its static covariance. With no
        observation at all the members come back unchanged, so that a gap inflates nothing.
        """
        states, expected, values = (
            np.asarray(array, dtype=float) for array in (members, predicted, observed)
        )
        if values.ndim != 1:
            raise InputError(f"the observations must be of shape (p,), not {values.shape}")
        checked = Noise(noise, len(values))
        self.check(states, values, checked)
        require_shape("the predicted observations", expected, (len(states), len(values)))
        if not np.isfinite(expected[:, ~np.isnan(values)]).all():
            raise InputError("the predicted observations hold NaN or infinity")
        return self.update(states, expected, values, checked, observe)

    def check(self, members: Array, observations: Array, noise: Noise) -> None:
        """Raise InputError unless these inputs suit each other and this filter."""
        size = self.settings.members
        if members.ndim != 2 or len(members) != size or members.size == 0:
            raise InputError(f"the ensemble must be of shape ({size}, n), not {members.shape}")
        if not np.isfinite(members).all():
            raise InputError("the ensemble holds NaN or infinity")
        if np.isinf(observations).any():
            raise InputError("an observation is infinite; NaN marks one that is missing")
        variables, sensors = members.shape[1], observations.shape[-1]
        if self._geometry is not None:
            placed = len(self._geometry.state), len(self._geometry.observations)
            if placed != (variables, sensors):
                raise InputError(
                    f"the geometry places {placed[0]} variables and {placed[1]} observations, "
                    f"but there are {variables} and {sensors}"
                )
            if noise.correlated:
                raise InputError(
                    "localisation needs independent observation noise: decorrelated "
                    "observations no longer have a position"
                )
        if self._static_root is not None:
            require_shape("the static covariance", self._static_root, (variables, variables))

    def update(
        self,
        members: Array,
        predicted: Array,
        observed: Array,
        noise: Noise,
        observe: Observe | None,
    ) -> Array:
        """`analyse` for inputs that have passed `check`."""
        missing = np.isnan(observed)
        count = len(observed) - int(np.count_nonzero(missing))
        if count == 0:
            return members.copy()
        present = ~missing if count < len(observed) else None
        average = np.full(len(members), 1 / len(members))
        mean, expected = average @ members, average @ predicted
        anomalies = members - mean
        seen = noise.whiten(predicted - expected, present)
        innovation = noise.whiten(observed - expected, present)

        if self.settings.adaptive:
            self._adapt(seen, innovation, count)
        if self.forecast_factor != 1:
            anomalies *= math.sqrt(self.forecast_factor)
            seen *= math.sqrt(self.forecast_factor)

        static = None
        if self._static_root is not None:
            static_seen = noise.whiten(_response(observe, mean, self._static_root), present)
            static = static_seen.T @ np.hstack([self._static_root, static_seen])

        shift, anomalies = self._analysis(anomalies, seen, innovation, static)
        anomalies *= self.settings.inflation
        if self.settings.additive:
            draws = self._rng.normal(0.0, self.settings.additive, anomalies.shape)
            anomalies += draws - average @ draws
        anomalies += mean + shift
        return anomalies

    def _analysis(
        self, anomalies: Array, seen: Array, innovation: Array, static: Array | None
    ) -> tuple[Array, Array]:
        """The shift of the mean, and the new anomalies."""
        method, taper, size = self.settings.method, self._taper, len(anomalies)
        if method == "enkf":
            misfits = perturbed.perturbed_misfits(seen, innovation, self._rng)
            if taper is None and static is None:
                moved = perturbed.enkf(anomalies, seen, misfits)
            else:
                weight = self.settings.hybrid
                moved = perturbed.modified_enkf(anomalies, seen, misfits, taper, static, weight)
        elif method in ("ensrf", "eakf"):
            moved = serial(anomalies, seen, innovation, taper)
        elif taper is not None:
            moved = transforms.letkf(anomalies, seen, innovation, taper)
        elif self.settings.rotate and size <= 2 * seen.shape[1]:
            return transforms.rotated_transform(anomalies, seen, innovation, self._rng)
        elif method == "estkf":
            moved = transforms.estkf(anomalies, seen, innovation)
        else:
            moved = transforms.etkf(anomalies, seen, innovation)
        shift = moved.sum(axis=0) / size
        moved -= shift
        return shift, transforms.rotated(moved, self._rng) if self.settings.rotate else moved

    def _adapt(self, seen: Array, innovation: Array, count: int) -> None:
        """A scalar Kalman step on the factor f, from E[d^T d] = f tr(H P H^T) + p (Miyoshi)."""
        trace = float(np.vdot(seen, seen)) / (len(seen) - 1)
        due = self.forecast_factor * trace + count
        excess = float(innovation @ innovation) - due
        gain = (
            _ADAPTIVE_VARIANCE
            * trace
            / (_ADAPTIVE_VARIANCE * trace * trace + 2 * due * due / count)
        )
        low, high = _ADAPTIVE_LIMITS
        self.forecast_factor = min(high, max(low, self.forecast_factor + gain * excess))


def require_shape(name: str, array: Array, shape: tuple[int, ...]) -> None:
    """Raise InputError unless `array` has `shape`."""
    if array.shape != shape:
        raise InputError(f"{name} must be of shape {shape}, not {array.shape}")


def _taper(settings: FilterSettings, geometry: Geometry | None) -> csr_matrix:
    """(n, p) for the LETKF; otherwise (p, n + p), from each observation to all that it updates."""
    if geometry is None:
        raise InputError("a radius needs the positions of the variables and the observations")
    if settings.method == "letkf":
        return geometry.taper(geometry.state, settings.radius)
    points = np.vstack([geometry.state, geometry.observations])
    return csr_matrix(geometry.taper(points, settings.radius).T)


def _static_root(covariance: ArrayLike | None) -> Array:
    """Rows L with L^T L = `covariance`."""
    if covariance is None:
        raise InputError("a hybrid weight needs a static covariance")
    matrix = np.asarray(covariance, dtype=float)
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] > 0
    if not (square and np.isfinite(matrix).all() and np.allclose(matrix, matrix.T)):
        raise InputError("the static covariance must be a finite, symmetric matrix")
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -1e-10 * abs(values[-1]):
        raise InputError("the static covariance has a negative variance in some direction")
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0))).T)


def _response(observe: Observe | None, mean: Array, steps: Array) -> Array:
    """How the observations change along each row of `steps`, by central differences."""
    if observe is None:
        raise InputError("a hybrid needs `observe`, to map its static covariance to observations")
    return (np.asarray(observe(mean + steps)) - np.asarray(observe(mean - steps))) / 2
