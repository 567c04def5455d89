"""Estimating a model's inputs and parameters together."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError
from distance_keeping.reconcile.linear import LinearEstimate, estimate_linear
from distance_keeping.reconcile.model import DERIVATIVE_TOLERANCE, Model, Normalised
from distance_keeping.reconcile.residuals import ResidualTests, check_residuals
from distance_keeping.reconcile.result import Measurement

POOR = 0.25
"""A parameter is poorly determined if its sigma is over this share of its scale and its value."""


@dataclass(frozen=True)
class Estimate:
    """A value with its confidence interval. `sigma` is inf if the data do not fix the value."""

    value: float
    sigma: float
    low: float
    high: float
    at_bound: bool


@dataclass(frozen=True)
class ParameterFit:
    """The inputs and parameters that fit the measurements best."""

    parameters: dict[str, Estimate]
    inputs: dict[str, Estimate]
    covariance: Array
    """Of the parameters, in their order and units."""
    chi2: float
    dof: int
    student: bool
    """Whether the residuals set the scale of the intervals, rather than the stated sigmas."""
    residuals: dict[str, float]
    """Measured less fitted, in sigmas."""
    residual_tests: ResidualTests | None
    poorly_determined: tuple[str, ...]
    """Judged with the stated sigmas, and without the ridge."""


@dataclass(frozen=True)
class RidgeTrace:
    """How the estimates give way as the ridge grows. A well determined one holds out longest."""

    ridges: Array
    changes: dict[str, Array]
    """For each parameter and ridge, the change from its old value as a share of its scale."""


class _Linearised:
    """The measurements as a linear function of the relative changes, about the best fit."""

    def __init__(self, model: Model, measurements: Mapping[str, Measurement], ridge: float) -> None:
        if not 0 <= ridge < math.inf:
            raise InputError(f"the ridge must be finite and not negative, not {ridge}")
        self.system = system = Normalised(model, measurements, model.parameters)
        self.is_parameter = np.arange(len(system.unknowns)) >= len(model.inputs)
        self.changes = system.best_fit(ridge * self.is_parameter)
        self.design = system.jacobian(self.changes)[system.measured] / system.sigmas[:, None]
        errors = system.observed - system.values(self.changes)[system.measured]
        self.residuals = errors / system.sigmas

    def solve(
        self, ridge: float, trust_sigmas: bool = True, confidence: float = 0.95
    ) -> LinearEstimate:
        return estimate_linear(
            self.design,
            self.residuals + self.design @ self.changes,
            1.0,
            lower=self.system.lower,
            upper=self.system.upper,
            ridge=ridge * self.is_parameter,
            trust_sigmas=trust_sigmas,
            confidence=confidence,
            rank_tolerance=DERIVATIVE_TOLERANCE,
        )


def estimate_parameters(
    measurements: Mapping[str, Measurement],
    model: Model,
    *,
    ridge: float = 0.0,
    trust_sigmas: bool = False,
    confidence: float = 0.95,
) -> ParameterFit:
    """Weighted least squares of the inputs and parameters, within the parameters' bounds.

    `ridge` adds that many times each parameter's squared relative change to the cost: 100 is a
    prior belief that it has moved by about 10 %. The intervals are Student's, unless the sigmas are
    trusted or no degree of freedom is left.
    """
    linear = _Linearised(model, measurements, ridge)
    system, changes, own = linear.system, linear.changes, linear.is_parameter
    plain = linear.solve(0.0)
    student = not trust_sigmas and plain.dof > 0
    fit = linear.solve(ridge, not student, confidence)
    values = system.in_units(changes)
    columns = (
        values,
        fit.sigmas * system.scales,
        system.in_units(np.minimum(fit.low, changes)),
        system.in_units(np.maximum(fit.high, changes)),
        (changes == system.lower) | (changes == system.upper),
    )
    by_name = partial(zip, system.unknowns, strict=True)
    estimates = dict(by_name(map(Estimate, *(column.tolist() for column in columns))))
    poor = own & (plain.sigmas > POOR * np.maximum(1, np.abs(values) / system.scales))
    return ParameterFit(
        parameters={name: estimates[name] for name in model.parameters},
        inputs={name: estimates[name] for name in model.inputs},
        covariance=(fit.covariance * np.outer(system.scales, system.scales))[np.ix_(own, own)],
        chi2=float(linear.residuals @ linear.residuals),
        dof=fit.dof,
        student=student,
        residuals=dict(zip(measurements, linear.residuals.tolist(), strict=True)),
        residual_tests=check_residuals(linear.residuals, linear.design),
        poorly_determined=tuple(name for name, is_poor in by_name(poor) if is_poor),
    )


def ridge_trace(
    measurements: Mapping[str, Measurement], model: Model, ridges: ArrayLike | None = None
) -> RidgeTrace:
    """The estimates for each ridge, by default 0.01 to 1e6, on the model linearised at its fit."""
    sizes = np.logspace(-2, 6, 33) if ridges is None else np.asarray(ridges, dtype=float)
    linear = _Linearised(model, measurements, float(sizes.min()))
    paths = np.array([linear.solve(ridge).values[linear.is_parameter] for ridge in sizes])
    return RidgeTrace(sizes, dict(zip(model.parameters, paths.T, strict=True)))
