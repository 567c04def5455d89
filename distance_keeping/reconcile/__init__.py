"""Is a measurement wrong, or has the plant changed? Reconciliation and parameter estimation.

After Paláncz and Szentiványi, "State Estimation Based on Mathematical Modelling and Plant
Measurement". See docs/analysis.md.
"""

from distance_keeping.reconcile.assessment import Assessment, assess, assess_balances
from distance_keeping.reconcile.balances import reconcile_balances
from distance_keeping.reconcile.linear import LinearEstimate, estimate_linear
from distance_keeping.reconcile.model import Model, Parameter
from distance_keeping.reconcile.nonlinear import ModelError, model_error, reconcile_model
from distance_keeping.reconcile.parameters import (
    Estimate,
    ParameterFit,
    RidgeTrace,
    estimate_parameters,
    ridge_trace,
)
from distance_keeping.reconcile.residuals import ResidualTests, check_residuals
from distance_keeping.reconcile.result import Measurement, Reconciliation
from distance_keeping.reconcile.screening import Screening, remove_suspects
from distance_keeping.reconcile.wording import listed

__all__ = [
    "Assessment",
    "Estimate",
    "LinearEstimate",
    "Measurement",
    "Model",
    "ModelError",
    "Parameter",
    "ParameterFit",
    "Reconciliation",
    "ResidualTests",
    "RidgeTrace",
    "Screening",
    "assess",
    "assess_balances",
    "check_residuals",
    "estimate_linear",
    "estimate_parameters",
    "listed",
    "model_error",
    "reconcile_balances",
    "reconcile_model",
    "remove_suspects",
    "ridge_trace",
]
