"""Lorenz's two chaotic models, as forecasts from one analysis to the next."""

import numpy as np

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array
from distance_keeping.ensemble.rows import copy_columns

SIGMA, RHO, BETA = 10.0, 28.0, 8 / 3
FORCING = 8.0


def lorenz63(members: Array, step: int = 0) -> Array:
    """Members (k, 3) after 25 Runge-Kutta steps of 0.01."""
    state = np.array(np.transpose(members), dtype=float, order="C")
    _integrate(state, False, 0.01, 25)
    return state.T.copy()


def lorenz96(members: Array, step: int = 0) -> Array:
    """Members (k, n), each a ring of at least 4 variables, after one Runge-Kutta step of 0.05."""
    return _advance_rings(np.ascontiguousarray(members, dtype=float))


@kernel
def _advance_rings(members: Array) -> Array:
    """Each row gets room for two neighbours before it and one after, so all are one long loop."""
    size, variables = members.shape
    state, advanced = np.zeros((size, variables + 3)), np.empty((size, variables))
    copy_columns(members, state, variables, 0, 2)
    _integrate(state, True, 0.05, 1)
    copy_columns(state, advanced, variables, 2, 0)
    return advanced


@kernel
def _rates(x: Array, rings: bool, rate: Array) -> None:
    """`rate` is flat. The variables of Lorenz-63 are rows, so that the loop runs over members."""
    rows, size = x.shape
    if not rings:
        for k in range(size):
            rate[k] = SIGMA * (x[1, k] - x[0, k])
            rate[size + k] = x[0, k] * (RHO - x[2, k]) - x[1, k]
            rate[2 * size + k] = x[0, k] * x[1, k] - BETA * x[2, k]
        return
    for k in range(rows):
        x[k, 0], x[k, 1], x[k, -1] = x[k, -3], x[k, -2], x[k, 2]
    second = x.ravel()
    first, own, ahead, inner = second[1:], second[2:], second[3:], rate[2:]
    for k in range(len(ahead)):  # What falls between two rings is never used.
        inner[k] = (ahead[k] - second[k]) * first[k] - own[k] + FORCING


@kernel
def _integrate(state: Array, rings: bool, dt: float, steps: int) -> None:
    """Classical Runge-Kutta, in place."""
    x, at, slope, change = (
        state.ravel(),
        np.empty(state.size),
        np.zeros(state.size),
        np.empty(state.size),
    )
    trial = at.reshape(state.shape)
    for _ in range(steps):
        _rates(state, rings, slope)
        for i in range(len(x)):
            change[i], at[i] = 1 / 6 * dt * slope[i], x[i] + 0.5 * dt * slope[i]
        for reach in (0.5, 1.0):
            _rates(trial, rings, slope)
            for i in range(len(x)):
                change[i] += 1 / 3 * dt * slope[i]
                at[i] = x[i] + reach * dt * slope[i]
        _rates(trial, rings, slope)
        for i in range(len(x)):
            x[i] += change[i] + 1 / 6 * dt * slope[i]
