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
    """Variables are rows here, so that the innermost loop runs over the members."""
    variables, size = x.shape
    if not ring:
        for k in range(size):
            rate[0, k] = SIGMA * (x[1, k] - x[0, k])
            rate[1, k] = x[0, k] * (RHO - x[2, k]) - x[1, k]
            rate[2, k] = x[0, k] * x[1, k] - BETA * x[2, k]
        return
    # In memory the ring is one run of numbers, and only three variables wrap.
    flat, out = x.ravel(), rate.ravel()
    second, first, own, ahead = flat, flat[size:], flat[2 * size :], flat[3 * size :]
    inner = out[2 * size :]
    for k in range((variables - 3) * size):
        inner[k] = (ahead[k] - second[k]) * first[k] - own[k] + FORCING
    for i in range(-1, 2):
        for k in range(size):
            rate[i, k] = (x[i + 1, k] - x[i - 2, k]) * x[i - 1, k] - x[i, k] + FORCING


@kernel
def _integrate(members: Array, ring: bool, dt: float, steps: int) -> Array:
    """Classical Runge-Kutta on (k, n)."""
    state = members.T.copy()
    trial, rate = state.copy(), np.empty_like(state)
    x, at, slope, change = state.ravel(), trial.ravel(), rate.ravel(), np.zeros(state.size)
    for _ in range(steps):
        for weight, reach in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
            _rates(trial, ring, rate)
            for i in range(len(x)):
                change[i] += weight * dt * slope[i]
                at[i] = x[i] + reach * dt * slope[i]
        for i in range(len(x)):
            x[i] += change[i]
            at[i], change[i] = x[i], 0.0
    return state.T.copy()
