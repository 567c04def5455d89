"""Lorenz's two chaotic models, as forecasts from one analysis to the next."""

import numpy as np

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array

SIGMA, RHO, BETA = 10.0, 28.0, 8 / 3
FORCING = 8.0


def lorenz63(members: Array, step: int = 0) -> Array:
    """Members (k, 3) after 25 Runge-Kutta steps of 0.01."""
    return _integrate(np.array(members, dtype=float, order="C"), False, 0.01, 25)


def lorenz96(members: Array, step: int = 0) -> Array:
    """Members (k, n), each a ring of at least 4 variables, after one Runge-Kutta step of 0.05."""
    return _integrate(np.array(members, dtype=float, order="C"), True, 0.05, 1)


@kernel
def _rates(x: Array, ring: bool, rate: Array) -> None:
    if not ring:
        rate[0] = SIGMA * (x[1] - x[0])
        rate[1] = x[0] * (RHO - x[2]) - x[1]
        rate[2] = x[0] * x[1] - BETA * x[2]
        return
    # Apart from the three that wrap, indices are never negative, so the loop is vectorised.
    for i in range(len(x) - 3):
        rate[i + 2] = (x[i + 3] - x[i]) * x[i + 1] - x[i + 2] + FORCING
    for i in range(-1, 2):
        rate[i] = (x[i + 1] - x[i - 2]) * x[i - 1] - x[i] + FORCING


@kernel
def _integrate(members: Array, ring: bool, dt: float, steps: int) -> Array:
    """Classical Runge-Kutta, in place."""
    size, variables = members.shape
    trial, rate, change = np.empty(variables), np.empty(variables), np.empty(variables)
    for member in range(size):
        x = members[member]
        for _ in range(steps):
            for i in range(variables):
                trial[i], change[i] = x[i], 0.0
            for weight, reach in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
                _rates(trial, ring, rate)
                for i in range(variables):
                    change[i] += weight * dt * rate[i]
                    trial[i] = x[i] + reach * dt * rate[i]
            for i in range(variables):
                x[i] += change[i]
    return members
