"""Is a measurement wrong, or has the plant changed? Reconciliation and parameter estimation.

After Paláncz and Szentiványi, "State Estimation Based on Mathematical Modelling and Plant
Measurement". See docs/reconciliation.md.
"""

from distance_keeping.reconcile._balances import reconcile_balances
from distance_keeping.reconcile._linear import LinearEstimate, estimate_linear
from distance_keeping.reconcile._result import Measurement, Reconciliation

__all__ = [
    "LinearEstimate",
    "Measurement",
    "Reconciliation",
    "estimate_linear",
    "reconcile_balances",
]
