"""A robust linear fit of three channels, with uncertainties that allow for correlated errors."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distance_keeping.core.numerics import Array

_ITERATIONS = 15
_CUTOFF = 6.0
"""Residual, in robust standard deviations, at which a window loses all weight."""
_MEDIAN_TO_SIGMA = 1.4826
_BLOCKS = 12


class Fit(NamedTuple):
    """readings = design @ coefficients, with a weight of 0 to 1 and a residual for each row."""

    coefficients: Array
    weights: Array
    residuals: Array


def with_constant(regressors: Array) -> Array:
    """The design matrix whose last coefficient is the offset."""
    return np.column_stack([regressors, np.ones(len(regressors))])


def robust_fit(regressors: Array, readings: Array) -> Fit:
    """An affine map from (N, 3) to (N, 3) that outlying rows do not move."""
    design = with_constant(regressors)

    def residuals(weights: Array) -> Array:
        return np.asarray(readings - design @ solve(design, readings, weights))

    weights = robust_weights(residuals, regressors, 1e-6 * float(np.ptp(readings)) + 1e-30)
    return Fit(solve(design, readings, weights), weights, residuals(weights))


def robust_weights(residuals: Callable[[Array], Array], inputs: Array, floor: float) -> Array:
    """Reweight the fit `residuals(weights)`: least absolute errors first, then Tukey's biweight.

    A row is judged on all channels together, since a fault seldom spares one. Errors grow with
    motion, so their scale, at least `floor`, comes from the rows with livelier `inputs`: a long
    rest must not outlaw all motion.
    """
    activity = np.linalg.norm(inputs - np.median(inputs, axis=0), axis=1)
    lively = activity >= 0.25 * np.quantile(activity, 0.95)
    weights = np.ones(len(inputs))
    for iteration in range(_ITERATIONS):
        errors = residuals(weights)
        scale = _MEDIAN_TO_SIGMA * np.median(np.abs(errors[lively]), axis=0) + floor
        size = np.linalg.norm(errors / scale, axis=1)
        if iteration < _ITERATIONS // 2:
            weights = 1 / np.maximum(size, 1.0)
        else:
            weights = np.maximum(1 - (size / _CUTOFF) ** 2, 0.0) ** 2
    return weights


def solve(design: Array, readings: Array, weights: Array) -> Array:
    """Weighted least squares; a direction that the design does not span gets zero."""
    weighted = design.T * weights
    return np.asarray(np.linalg.lstsq(weighted @ design, weighted @ readings, rcond=1e-12)[0])


def leave_out_blocks(weights: Array) -> list[Array]:
    """`weights` with each stretch of time left out in turn, for a block jackknife."""
    block = np.arange(len(weights)) * _BLOCKS // len(weights)
    return [weights * (block != index) for index in range(_BLOCKS)]


def jackknife_sigma(estimates: list[Array], overlap: float = 0.0) -> Array:
    """The standard deviation of an estimate, from its values with each block left out.

    `overlap` is a window's length as a share of all the data: by so much a block that is left out
    lives on in its neighbours.
    """
    count = len(estimates)
    return np.asarray(np.std(estimates, axis=0) * np.sqrt((count - 1) * (1 + count * overlap)))
