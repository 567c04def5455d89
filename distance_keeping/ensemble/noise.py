"""Observation noise, checked once and then divided out of the observations."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import solve_triangular

from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError


class Noise:
    """The noise of `sensors` observations, given as variances (p,) or a covariance (p, p)."""

    def __init__(self, noise: ArrayLike, sensors: int) -> None:
        values = np.asarray(noise, dtype=float)
        if values.shape not in ((sensors,), (sensors, sensors)):
            raise InputError(
                f"the noise must be {sensors} variances or a {sensors} by {sensors} covariance, "
                f"not of shape {values.shape}"
            )
        self.variances: Array = values if values.ndim == 1 else values.diagonal()
        if not (np.isfinite(values).all() and (self.variances > 0).all()):
            raise InputError("the observation noise must be finite, with every variance above 0")
        self.correlated = values.ndim == 2 and np.count_nonzero(values) > sensors
        self._covariance, self._scale = values, self.variances**-0.5
        self.scale: Array = np.ones(sensors) if self.correlated else self._scale
        """All that `whiten` multiplies by, unless the noise is `correlated`: then ones."""
        if self.correlated:
            correlation = values * np.outer(self._scale, self._scale)
            if not np.allclose(correlation, correlation.T) or (
                np.linalg.eigvalsh(correlation)[0] < 1e-12
            ):
                raise InputError("the noise covariance must be symmetric and positive definite")

    def whiten(self, rows: Array, present: NDArray[np.bool_] | None) -> Array:
        """`rows` (..., p) in units of independent noise of variance 1.

        Observations that are not `present` become 0, which no analysis takes anything from.
        """
        if not self.correlated:
            scaled = rows * self._scale
            return scaled if present is None else np.where(present, scaled, 0.0)
        kept = np.arange(len(self._scale)) if present is None else np.flatnonzero(present)
        root = np.linalg.cholesky(self._covariance[np.ix_(kept, kept)])
        white = np.zeros_like(rows)
        white[..., kept] = solve_triangular(
            root, rows[..., kept].T, lower=True, check_finite=False
        ).T
        return white
