"""Reconciliation of measurements with linear balances."""

from collections.abc import Mapping, Sequence

import numpy as np

from distance_keeping.errors import InputError
from distance_keeping.reconcile.projection import project
from distance_keeping.reconcile.result import Measurement, Reconciliation, as_arrays, judge


def reconcile_balances(
    measurements: Mapping[str, Measurement],
    balances: Sequence[Mapping[str, float]],
    *,
    totals: Sequence[float] | None = None,
    confidence: float = 0.95,
) -> Reconciliation:
    """Correct the measurements as little as closes the balances, and test the correction.

    A balance maps names to coefficients, and says that the weighted sum equals its entry of
    `totals`, or zero. A name with no measurement is an unmeasured variable. A balance that follows
    from the others changes nothing; one that contradicts them raises InputError.
    """
    values, sigmas = as_arrays(measurements)
    names = dict.fromkeys([*measurements, *(name for balance in balances for name in balance)])
    column = {name: index for index, name in enumerate(names)}
    matrix = np.zeros((len(balances), len(names)))
    for row, balance in zip(matrix, balances, strict=True):
        row[[column[name] for name in balance]] = list(balance.values())
    constants = np.zeros(len(balances)) if totals is None else np.array(totals, dtype=float)
    if constants.shape != (len(balances),):
        raise InputError(f"{len(balances)} balances need as many totals, not {constants.size}")
    finite = np.isfinite(matrix).all(axis=1) & np.isfinite(constants)
    if not finite.all():
        raise InputError(f"balance {np.argmin(finite) + 1} holds a number that is not finite")

    measured, unmeasured = matrix[:, : len(values)], matrix[:, len(values) :]
    sizes = np.abs(measured) @ np.abs(values) + np.abs(constants)
    projection = project(measured * sigmas, unmeasured, measured @ values - constants, sizes)
    return judge(measurements, list(names)[len(values) :], projection, confidence)
