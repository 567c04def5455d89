"""Where variables and observations lie, and how influence fades with distance."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError

_RADIUS_SAMPLE = 256
"""Variables over which `radius_for` averages; a bound keeps its memory linear."""


def gaspari_cohn(distance: ArrayLike, radius: float) -> Array:
    """Gaspari and Cohn's fifth-order taper: 1 at 0, 5/24 at `radius`, 0 from twice that on.

    A radius of 0 means no localisation, so every weight is 1.
    """
    if not radius >= 0:
        raise InputError(f"the radius must be 0 or more, not {radius}")
    separation: Array = np.abs(np.asarray(distance, dtype=float))
    if radius == 0:
        return np.ones_like(separation)
    z = np.minimum(separation, 2 * radius) / radius
    near = 1 + z**2 * (-5 / 3 + z * (5 / 8 + z * (1 / 2 - z / 4)))
    # Factored, the outer piece cannot round to a negative weight.
    far = (2 - z) ** 4 * (2 * z**2 + 4 * z - 1) / (24 * np.maximum(z, 1))
    weights: Array = np.where(z <= 1, near, far)
    return weights


@dataclass(frozen=True, eq=False, init=False)
class Geometry:
    """Positions of the variables, (n,) or (n, d), and of the observations, (p,) or (p, d).

    `period` closes the axes into rings: one length for all, or one each with 0 for an open axis.
    """

    state: Array
    observations: Array
    period: Array

    def __init__(
        self, state: ArrayLike, observations: ArrayLike, period: ArrayLike | None = None
    ) -> None:
        points = {"state": _points(state), "observations": _points(observations)}
        axes = points["state"].shape[1]
        if points["observations"].shape[1] != axes:
            raise InputError("state and observation positions must have the same number of axes")
        lengths = np.atleast_1d(np.asarray(0.0 if period is None else period, dtype=float))
        if lengths.shape not in ((1,), (axes,)) or not np.all((lengths >= 0) & (lengths < np.inf)):
            raise InputError(f"the period must be one length of 0 or more, or {axes} of them")
        lengths = np.broadcast_to(lengths, axes).copy()
        ring = lengths > 0
        for name, positions in points.items():
            # Twice, because a tiny negative position wraps to the period itself.
            positions[:, ring] = positions[:, ring] % lengths[ring] % lengths[ring]
            object.__setattr__(self, name, positions)
        object.__setattr__(self, "period", lengths)

    def pairs(self, points: Array, reach: float) -> tuple[NDArray[Any], NDArray[Any], Array]:
        """Index in `points`, index of the observation and distance, of each pair within `reach`."""
        box = self.period if self.period.any() else None
        found = cKDTree(points, boxsize=box).sparse_distance_matrix(
            cKDTree(self.observations, boxsize=box), reach, output_type="ndarray"
        )
        return found["i"], found["j"], found["v"]

    def taper(self, points: Array, radius: float) -> csr_matrix:
        """Sparse weights, a row for each of `points` and a column for each observation."""
        rows, columns, distances = self.pairs(points, 2 * radius)
        weights = csr_matrix(
            (gaspari_cohn(distances, radius), (rows, columns)),
            shape=(len(points), len(self.observations)),
        )
        weights.eliminate_zeros()
        return weights

    def radius_for(self, total: float) -> float:
        """The half-width at which a variable's weights sum to `total` on average; 0 if none."""
        count = len(self.observations)
        extent = float(np.ptp(np.vstack([self.state, self.observations]), axis=0).max())
        if count <= total or extent == 0:
            return 0.0
        points = self.state
        if len(points) > _RADIUS_SAMPLE:
            points = points[np.linspace(0, len(points) - 1, _RADIUS_SAMPLE).astype(int)]

        def excess(radius: float, distances: Array) -> float:
            return float(gaspari_cohn(distances, radius).sum()) / len(points) - total

        radius = least = 1e-3 * extent / count
        while excess(radius, distances := self.pairs(points, 2 * radius)[2]) < 0:
            radius *= 2
        if radius == least:  # Observations at a variable's own position already fill the sum.
            return radius
        return float(brentq(excess, radius / 2, radius, (distances,), xtol=1e-9 * radius))


def _points(positions: ArrayLike) -> Array:
    points = np.array(positions, dtype=float)
    if points.ndim not in (1, 2) or points.size == 0 or not np.isfinite(points).all():
        raise InputError("positions must be finite numbers, shaped (count,) or (count, axes)")
    return points.reshape(len(points), -1)


def automatic_radius(geometry: Geometry, members: int) -> float:
    """The half-width at which a variable's observation weights sum to `members`, on average.

    This is the rule of Kirchgessner, Nerger and Bunse-Gerstner, a start for tuning. It gives 0
    (no localisation) when there are no more observations than members.
    """
    if members < 2:
        raise InputError(f"a radius needs an ensemble of at least 2 members, not {members}")
    return geometry.radius_for(members)
