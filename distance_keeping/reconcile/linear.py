"""Weighted linear least squares with bounds, a ridge and intervals."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError
from distance_keeping.reconcile.projection import RANK_TOLERANCE, decompose, lengths
from distance_keeping.reconcile.result import check_confidence


@dataclass(frozen=True)
class LinearEstimate:
    """The unknowns of `observed = design @ values + noise`."""

    values: Array
    covariance: Array
    """Of the estimate without its bounds. An unknown that the data do not fix has variance inf."""
    low: Array
    high: Array
    """The two-sided interval of the estimate without bounds, stretched to hold `values` and cut
    at the bounds. A ridge's bias is not in it."""
    at_bound: NDArray[np.bool_]
    residuals: Array
    """Observed less fitted, whitened: in sigmas."""
    dof: int
    """Observations less the rank of the design."""

    @property
    def chi2(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def sigmas(self) -> Array:
        return np.sqrt(np.diag(self.covariance))


def estimate_linear(
    design: ArrayLike,
    observed: ArrayLike,
    noise: ArrayLike,
    *,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    ridge: ArrayLike = 0.0,
    trust_sigmas: bool = True,
    confidence: float = 0.95,
    rank_tolerance: float = RANK_TOLERANCE,
) -> LinearEstimate:
    """Minimise the weighted squares of `observed - design @ values`, within the bounds.

    `design` is (observations, unknowns). `noise` holds a sigma for each observation, or one for
    all, or is their covariance matrix. `ridge`, one number or one for each unknown, adds
    `sum(ridge * values**2)` to the cost. Trusted sigmas give normal intervals. Otherwise only their
    ratios count: the residuals set the scale and the intervals are Student's, which takes more
    observations than unknowns. `rank_tolerance` is the relative accuracy of the design.
    """
    check_confidence(confidence)
    matrix, target = _whiten(design, observed, noise)
    count = matrix.shape[1]
    floor, ceiling, penalty = (
        np.broadcast_to(np.asarray(each, dtype=float), count) for each in (lower, upper, ridge)
    )
    if not np.all(floor < ceiling):
        raise InputError("each lower bound must be below its upper bound")
    if not np.all(np.isfinite(penalty) & (penalty >= 0)):
        raise InputError("the ridge must be finite and not negative")

    gain, reached, determined = _invert(matrix, rank_tolerance)
    dof = len(target) - reached.shape[1]
    variance, quantile = 1.0, special.ndtri((1 + confidence) / 2)
    if not trust_sigmas:
        if not dof:
            raise InputError("Student's intervals take more observations than unknowns")
        variance = float(np.sum((target - reached @ (reached.T @ target)) ** 2)) / dof
        quantile = special.stdtrit(dof, (1 + confidence) / 2)
    system = matrix
    if penalty.any():
        system = np.vstack([matrix, np.diag(np.sqrt(penalty))])
        gain, _, determined = _invert(system, rank_tolerance)
        gain = gain[:, : len(target)]
    covariance = variance * gain @ gain.T
    covariance[~determined, ~determined] = np.inf

    free: Array = gain @ target
    values = free
    if np.any((free < floor) | (free > ceiling)):
        values = _bounded(system, np.pad(target, (0, len(system) - len(target))), floor, ceiling)
    reach = quantile * np.sqrt(np.diag(covariance))
    return LinearEstimate(
        values=values,
        covariance=covariance,
        low=np.clip(free - reach, floor, values),
        high=np.clip(free + reach, values, ceiling),
        at_bound=(values == floor) | (values == ceiling),
        residuals=target - matrix @ values,
        dof=dof,
    )


def _whiten(design: ArrayLike, observed: ArrayLike, noise: ArrayLike) -> tuple[Array, Array]:
    matrix, target, spread = (np.asarray(each, dtype=float) for each in (design, observed, noise))
    if matrix.ndim != 2 or target.shape != matrix.shape[:1]:
        raise InputError(f"a design of shape {matrix.shape} does not fit {target.shape} observed")
    if spread.shape not in ((), target.shape, 2 * target.shape):
        raise InputError(f"noise of shape {spread.shape} does not fit {target.shape} observed")
    if not all(np.isfinite(each).all() for each in (matrix, target, spread)):
        raise InputError("the design, the observations and their noise must be finite")
    if spread.ndim < 2:
        if np.any(spread <= 0):
            raise InputError("every sigma must be positive")
        return matrix / spread.reshape(-1, 1), target / spread
    try:
        root = np.linalg.cholesky(spread)
    except np.linalg.LinAlgError:
        raise InputError("the covariance must be positive definite") from None
    both = np.linalg.solve(root, np.column_stack([matrix, target])).astype(float)
    return both[:, :-1], both[:, -1]


def _invert(matrix: Array, tolerance: float) -> tuple[Array, Array, NDArray[np.bool_]]:
    """A pseudo-inverse, a basis of the range, and which unknowns the matrix fixes."""
    units = lengths(matrix, axis=0)
    left, strengths, right = decompose(matrix / units, tolerance)
    determined = np.sum(right * right, axis=0) > 1 - 1e-12
    return (right.T / strengths / units[:, None]) @ left.T, left, determined


def _bounded(matrix: Array, target: Array, floor: Array, ceiling: Array) -> Array:
    from scipy.optimize import lsq_linear  # slow to import, and seldom needed

    units = lengths(matrix, axis=0)
    fit = lsq_linear(
        matrix / units,
        target,
        (floor * units, ceiling * units),
        method="bvls",
        tol=1e-13,
        max_iter=100 + 10 * len(units),
    )
    inside = np.clip(fit.x / units, floor, ceiling)
    return np.select([fit.active_mask < 0, fit.active_mask > 0], [floor, ceiling], inside)
