"""Inflation and localisation that a filter finds as it runs."""

import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.ensemble.localisation import Geometry, automatic_radius

_FACTOR_VARIANCE = 0.04**2
"""How far the adaptive factor may move in one analysis; Miyoshi's value."""
_FACTOR_LIMITS = (1.0, 4.0)
_WINDOW = 20
"""Analyses between two estimates of the radius."""
_SAMPLE = 256
"""Variables whose correlations are watched."""


def adapted_factor(factor: float, seen: Array, innovation: Array, count: int) -> float:
    """A scalar Kalman step on the factor f, from E[d^T d] = f tr(H P H^T) + p (Miyoshi)."""
    trace = float(np.vdot(seen, seen)) / (len(seen) - 1)
    due = factor * trace + count
    excess = float(innovation @ innovation) - due
    gain = _FACTOR_VARIANCE * trace / (_FACTOR_VARIANCE * trace * trace + 2 * due * due / count)
    low, high = _FACTOR_LIMITS
    return min(high, max(low, factor + gain * excess))


class AdaptiveRadius:
    """The half-width over which the ensemble's correlations stand out from sampling noise.

    The weight that best filters a sample covariance B follows from the ensemble's own moments:
    (N - 1) / ((N + 1) (N - 2)) (N - 1 - E[B_ii B_jj] / E[B_ij^2]), by Menetrier, Montmerle, Michel
    and Berre, "Linear filtering of sample covariances for ensemble-based data assimilation".
    The radius is the one whose taper has the same sum as those weights.
    """

    def __init__(self, geometry: Geometry, members: int) -> None:
        self._geometry, self._members = geometry, members
        count = len(geometry.state)
        watched = np.linspace(0, count - 1, min(count, _SAMPLE)).astype(int)
        reach = automatic_radius(geometry, 2 * members) or np.inf
        rows, self._sensors, distances = geometry.pairs(geometry.state[watched], 2 * reach)
        self._variables, self._watched = watched[rows], len(watched)
        # Classes of distance, each with about two observations for every watched variable.
        edges = np.unique(np.sort(distances)[:: 2 * len(watched)])
        self._classes = np.searchsorted(edges, distances)
        self._pairs = np.bincount(self._classes)
        self._squares, self._products = np.zeros((2, len(self._pairs)))
        self._analyses = 0

    def watch(self, anomalies: Array, seen: Array) -> float | None:
        """Take a forecast's anomalies (N, n) and (N, p). Now and then, return a new radius."""
        left, right = anomalies[:, self._variables], seen[:, self._sensors]
        cross, first, second = (
            np.einsum("mk,mk->k", a, b) for a, b in ((left, right), (left, left), (right, right))
        )
        self._squares += np.bincount(self._classes, cross**2)
        self._products += np.bincount(self._classes, first * second)
        self._analyses += 1
        if self._analyses % _WINDOW:
            return None
        size = self._members
        noise = self._products / np.maximum(self._squares, np.finfo(float).tiny)
        weights = np.clip((size - 1) * (size - 1 - noise) / ((size + 1) * (size - 2)), 0, 1)
        total = float(self._pairs @ np.where(self._squares > 0, weights, 0)) / self._watched
        self._squares /= 2
        self._products /= 2
        return self._geometry.radius_for(total) or None
