"""Naming the sensor that disagrees with the others."""

from collections.abc import Mapping
from typing import NamedTuple

from distance_keeping.reconcile import Measurement, Reconciliation, reconcile_balances

_TOLD_APART = 2.0
"""Chi-square by which one suspect must explain more than the next."""


class Suspicion(NamedTuple):
    """`sensors` cannot be told apart; the likeliest is first, and `size` is its error.

    `kind` is "step" (rad), "turn scale" or "range scale" (a share), or "off line" (px).
    """

    sensors: tuple[str, ...]
    kind: str
    start: float
    end: float
    size: float
    sigma: float
    chi2: float


class Blame(NamedTuple):
    """The suspects, and the first one's reading beside what the other sensors agree on."""

    sensors: tuple[str, ...]
    chi2: float
    reading: Measurement
    truth: Measurement


def agreement(measurements: Mapping[str, Measurement]) -> Reconciliation:
    """Reconcile two or more measurements of one quantity."""
    first, *others = measurements
    return reconcile_balances(measurements, [{first: 1.0, other: -1.0} for other in others])


def blame(measurements: Mapping[str, Measurement], prone: Mapping[str, float]) -> Blame:
    """Rank the measurements by Almásy's gamma.

    Only those in `prone` can be blamed. It adds to their chi-square, for being prone to the fault.
    """
    result = agreement(measurements)
    explains = {
        name: result.chi2 * gamma**2 + prone[name]
        for name, gamma in result.gamma.items()
        if name in prone
    }
    ranked = sorted(explains, key=lambda name: -explains[name])
    group = tuple(name for name in ranked if explains[name] > explains[ranked[0]] - _TOLD_APART)
    rest = {name: reading for name, reading in measurements.items() if name != group[0]}
    truths = agreement(rest).reconciled if len(rest) > 1 else rest
    return Blame(group, result.chi2, measurements[group[0]], next(iter(truths.values())))
