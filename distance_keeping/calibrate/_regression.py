"""A robust linear fit of three channels, with uncertainties that allow for correlated errors."""

from typing import NamedTuple

import numpy as np

from distance_keeping.numerics import Array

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
    """Reweighted least squares: least absolute errors to start, then Tukey's biweight.

    A row is judged on all channels together, since a fault seldom spares one. Errors grow with
    motion, so the scale comes from the livelier rows: a long rest must not outlaw all motion.
    """
    design = with_constant(regressors)
    activity = np.linalg.norm(regressors - np.median(regressors, axis=0), axis=1)
    lively = activity >= 0.25 * np.quantile(activity, 0.95)
    floor = 1e-6 * np.ptp(readings) + 1e-30
    weights = np.ones(len(design))
    for iteration in range(_ITERATIONS):
        coefficients = solve(design, readings, weights)
        residuals = readings - design @ coefficients
        scale = _MEDIAN_TO_SIGMA * np.median(np.abs(residuals[lively]), axis=0) + floor
        size = np.linalg.norm(residuals / scale, axis=1)
        if iteration < _ITERATIONS // 2:
            weights = 1 / np.maximum(size, 1.0)
        else:
            weights = np.maximum(1 - (size / _CUTOFF) ** 2, 0.0) ** 2
    return Fit(coefficients, weights, residuals)


def solve(design: Array, readings: Array, weights: Array) -> Array:
    """Weighted least squares; a direction that the design does not span gets zero."""
    weighted = design.T * weights
    return np.asarray(np.linalg.lstsq(weighted @ design, weighted @ readings, rcond=1e-12)[0])


def leave_out_blocks(weights: Array) -> list[Array]:
    """`weights` with each stretch of time left out in turn, for a block jackknife."""
    block = np.arange(len(weights)) * _BLOCKS // len(weights)
    return [weights * (block != index) for index in range(_BLOCKS)]


def jackknife_sigma(estimates: list[Array]) -> Array:
    """The standard deviation of an estimate, from its values with each block left out."""
    return np.asarray(np.std(estimates, axis=0) * np.sqrt(len(estimates) - 1))
