"""Whether the residuals of a fit look like independent normal noise."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from distance_keeping.core.numerics import Array
from distance_keeping.reconcile.model import DERIVATIVE_TOLERANCE
from distance_keeping.reconcile.projection import decompose, lengths

_FEWEST_DOF = 3


@dataclass(frozen=True)
class ResidualTests:
    """Each statistic, and the chance of one as extreme from sound residuals."""

    durbin_watson: float
    """Near 2 if neighbours are independent, near 0 if they lie on the same side."""
    durbin_watson_p: float
    """Two-sided, from the beta distribution with the exact mean and variance for this design."""
    kolmogorov_smirnov: float
    """The largest gap between the standardised residuals' distribution and the standard normal."""
    kolmogorov_smirnov_p: float
    """Approximate, since a fit leaves its residuals correlated."""


def check_residuals(residuals: ArrayLike, design: ArrayLike | None = None) -> ResidualTests | None:
    """Test residuals, in sigmas and in order, left by the fit of a design whitened in the same way.

    None if they are all zero, or have fewer than three degrees of freedom.
    """
    from scipy.stats import kstest  # slow to import

    errors = np.asarray(residuals, dtype=float)
    matrix = np.zeros((len(errors), 0)) if design is None else np.asarray(design, dtype=float)
    fitted = decompose(matrix / lengths(matrix, axis=0), DERIVATIVE_TOLERANCE)[0]
    if len(errors) - fitted.shape[1] < _FEWEST_DOF or not errors.any():
        return None
    statistic = float(np.sum(np.diff(errors) ** 2) / (errors @ errors))
    variances = 1 - np.sum(fitted**2, axis=1)
    free = variances > 1e-9
    normality = kstest(errors[free] / np.sqrt(variances[free]), "norm")
    return ResidualTests(
        statistic,
        _durbin_watson_p(statistic, fitted),
        float(normality.statistic),
        float(normality.pvalue),
    )


def _durbin_watson_p(statistic: float, fitted: Array) -> float:
    """The statistic is e' A e / e' e with e = M noise, so its moments are traces of M A."""
    count, dof = len(fitted), len(fitted) - fitted.shape[1]
    steps = np.diff(fitted, axis=0)
    bends = np.diff(steps, axis=0, prepend=0, append=0)
    trace = 2 * (count - 1) - np.sum(steps**2)
    trace_of_square = 6 * count - 8 - 2 * np.sum(bends**2) + np.sum((steps.T @ steps) ** 2)
    mean = trace / dof / 4
    variance = 2 * (trace_of_square - trace**2 / dof) / (dof * (dof + 2)) / 16
    if variance < 1e-12:
        return 1.0
    weight = mean * (1 - mean) / variance - 1
    below = special.betainc(mean * weight, (1 - mean) * weight, statistic / 4)
    return float(2 * min(below, 1 - below))
