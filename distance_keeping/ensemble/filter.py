"""One analysis: inflate, update with the chosen method, inflate again."""

import math
from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array
from distance_keeping.ensemble import perturbed, transforms
from distance_keeping.ensemble.adaptive import AdaptiveRadius, adapted_factor
from distance_keeping.ensemble.cholesky import ridge
from distance_keeping.ensemble.local import LocalAnalyses
from distance_keeping.ensemble.localisation import Geometry
from distance_keeping.ensemble.noise import Noise
from distance_keeping.ensemble.rows import column_means
from distance_keeping.ensemble.serial import serial
from distance_keeping.errors import InputError
from distance_keeping.params.ensemble import FilterSettings

Observe = Callable[[Array], Array]
"""States (k, n) to the observations (k, p) that they predict."""

_TRANSFORMS = {
    "etkf": transforms.etkf,
    "letkf": transforms.etkf,
    "estkf": transforms.estkf,
    "seik": transforms.seik,
}
"""Without a radius."""
_AUTO_OBSERVATIONS = 1.3
"""With `auto`, a variable's observation weights sum to this many for each member."""


class EnsembleFilter:
    """An ensemble Kalman filter without a model: the caller forecasts and predicts.

    A radius needs the `geometry`, and a hybrid weight the `static_covariance` (n, n).
    `forecast_factor` multiplies the forecast covariance: 1 / forgetting, or the adaptive estimate.
    `radius` is the half-width in use. An `executor` shares out the LETKF's local analyses.
    """

    def __init__(
        self,
        settings: FilterSettings,
        rng: np.random.Generator,
        geometry: Geometry | None = None,
        static_covariance: ArrayLike | None = None,
        executor: Executor | None = None,
    ) -> None:
        self.settings, self._rng = settings, rng
        self.forecast_factor = 1 / settings.forgetting
        self._executor, self._geometry = executor, geometry
        self._taper: csr_matrix | None = None
        self._local: LocalAnalyses | None = None
        self._watcher = None
        self.radius = settings.radius
        if geometry is None and (settings.radius or settings.adaptive_radius):
            raise InputError("a radius needs the positions of the variables and the observations")
        if geometry is not None and settings.adaptive_radius:
            self._watcher = AdaptiveRadius(geometry, settings.members)
        if geometry is not None and not self.radius and (settings.auto or self._watcher):
            self.radius = geometry.radius_for(_AUTO_OBSERVATIONS * settings.members)
        self._localise(self.radius)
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
        if self._geometry is not None and (self.radius or self._watcher):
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
        mean, anomalies = _centred(members)
        seen, innovation, count = _departures(predicted, observed, noise.scale)
        if count == 0:
            return members.copy()
        present = None if count == len(observed) else ~np.isnan(observed)
        if noise.correlated:
            seen, innovation = noise.whiten(seen, present), noise.whiten(innovation, present)

        if self._watcher is not None and (radius := self._watcher.watch(anomalies, seen)):
            self._localise(radius)
        if self.settings.adaptive:
            self.forecast_factor = adapted_factor(self.forecast_factor, seen, innovation, count)
        if self.forecast_factor != 1:
            anomalies *= math.sqrt(self.forecast_factor)
            seen *= math.sqrt(self.forecast_factor)

        static = None
        if self._static_root is not None:
            static_seen = noise.whiten(_response(observe, mean, self._static_root), present)
            static = static_seen.T @ np.hstack([self._static_root, static_seen])

        shift, anomalies = self._analysis(anomalies, seen, innovation, static)
        analysed = _members(mean, shift, anomalies, self.settings.inflation)
        if self.settings.additive:
            analysed += _centred(self._rng.normal(0.0, self.settings.additive, analysed.shape))[1]
        return analysed

    def _localise(self, radius: float) -> None:
        self.radius, geometry = radius, self._geometry
        if geometry is None or not radius:
            return
        if self.settings.method == "letkf":
            taper = geometry.taper(geometry.state, radius)
            self._local = LocalAnalyses(taper, self.settings.members, self._executor)
        else:  # (p, n + p), from each observation to all that it updates.
            points = np.vstack([geometry.state, geometry.observations])
            self._taper = csr_matrix(geometry.taper(points, radius).T)

    def _analysis(
        self, anomalies: Array, seen: Array, innovation: Array, static: Array | None
    ) -> tuple[Array, Array]:
        """The shift of the mean, and the new anomalies.

        `auto` multiplies their variance by 1 + |w|^2: the further the observations move the mean
        within the ensemble, the less the ensemble is believed. That is the first iterate of the
        inflation in Bocquet, "Ensemble Kalman filtering without the intrinsic need for inflation".
        """
        settings, size = self.settings, len(anomalies)
        if self._local is not None:
            shift, new, squares = self._local(anomalies, seen, innovation)
        elif settings.rotate and settings.method in _TRANSFORMS and size <= 2 * seen.shape[1]:
            shift, new = transforms.rotated_transform(anomalies, seen, innovation, self._rng)
            if settings.auto:
                new *= math.sqrt(1 + _weights_squared(seen, innovation))
            return shift, new
        else:
            new = self._moved(anomalies, seen, innovation, static)
            shift = _centre(new)
            squares = np.asarray(_weights_squared(seen, innovation) if settings.auto else 0)
        if settings.auto:
            new *= np.sqrt(1 + squares)
        return shift, transforms.rotated(new, self._rng) if settings.rotate else new

    def _moved(
        self, anomalies: Array, seen: Array, innovation: Array, static: Array | None
    ) -> Array:
        """The analysed members, less the forecast mean."""
        method, taper = self.settings.method, self._taper
        if method in _TRANSFORMS:
            return _TRANSFORMS[method](anomalies, seen, innovation)
        if method != "enkf":
            return serial(anomalies, seen, innovation, taper)
        misfits = perturbed.perturbed_misfits(seen, innovation, self._rng)
        if taper is None and static is None:
            return perturbed.enkf(anomalies, seen, misfits)
        weight = self.settings.hybrid
        return perturbed.modified_enkf(anomalies, seen, misfits, taper, static, weight)


def _weights_squared(seen: Array, innovation: Array) -> float:
    """|w|^2 of the global analysis, whose mean is the members weighted by w."""
    size, sensors = seen.shape
    if size <= sensors:
        weights = ridge(seen.T, size - 1, innovation[:, None])
    else:
        weights = seen @ np.linalg.solve(seen.T @ seen + (size - 1) * np.eye(sensors), innovation)
    return float(np.vdot(weights, weights))


@kernel
def _centred(members: Array) -> tuple[Array, Array]:
    """The mean (n,) and the anomalies (N, n)."""
    (size, variables), mean = members.shape, column_means(members)
    anomalies = np.empty((size, variables))
    for member in range(size):
        for i in range(variables):
            anomalies[member, i] = members[member, i] - mean[i]
    return mean, anomalies


@kernel
def _centre(members: Array) -> Array:
    """Take the mean (n,) out of `members` (N, n), and return it."""
    mean = column_means(members)
    for member in range(len(members)):
        for i in range(len(mean)):
            members[member, i] -= mean[i]
    return mean


@kernel
def _departures(predicted: Array, observed: Array, scale: Array) -> tuple[Array, Array, int]:
    """The predictions' anomalies and the innovation, times `scale`, and how many are observed.

    Both are 0 where the observation is missing.
    """
    innovation, seen = _centred(predicted)
    (size, sensors), count = seen.shape, 0
    for member in range(size):
        for i in range(sensors):
            seen[member, i] = 0.0 if math.isnan(observed[i]) else seen[member, i] * scale[i]
    for i in range(sensors):
        missing = math.isnan(observed[i])
        innovation[i] = 0.0 if missing else (observed[i] - innovation[i]) * scale[i]
        count += not missing
    return seen, innovation, count


@kernel
def _members(mean: Array, shift: Array, anomalies: Array, inflation: float) -> Array:
    size, variables = anomalies.shape
    members = np.empty((size, variables))
    for member in range(size):
        for i in range(variables):
            members[member, i] = inflation * anomalies[member, i] + (mean[i] + shift[i])
    return members


def require_shape(name: str, array: Array, shape: tuple[int, ...]) -> None:
    """Raise InputError unless `array` has `shape`."""
    if array.shape != shape:
        raise InputError(f"{name} must be of shape {shape}, not {array.shape}")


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
