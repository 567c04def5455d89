"""Parameter estimation by an EKF whose state is augmented with the unknown, on a scalar system.

x[k+1] = a x[k] + process noise,    y[k] = sqrt(x[k]^2 + 1) + measurement noise

Only |a| can be identified: flipping the sign of every other x turns a into -a and leaves y alone.
"""

import math

import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError

_START_MEAN, _START_VARIANCE = 1.0, 2.0
_PROCESS_VARIANCE, _MEASUREMENT_VARIANCE = 1.0, 0.5


def simulate_observations(a: float, steps: int, rng: np.random.Generator) -> Array:
    """y[1] to y[steps] of the system with the coefficient `a`."""
    x = rng.normal(_START_MEAN, math.sqrt(_START_VARIANCE))
    observations = np.empty(steps)
    for k in range(steps):
        x = a * x + rng.normal(0, math.sqrt(_PROCESS_VARIANCE))
        observations[k] = math.hypot(x, 1) + rng.normal(0, math.sqrt(_MEASUREMENT_VARIANCE))
    return observations


def estimate_coefficient(
    observations: Array, guess: float, guess_variance: float = 1.0
) -> tuple[Array, Array]:
    """The mean and standard deviation of a after each observation. Its sign comes from `guess`."""
    if guess == 0:
        raise InputError("the guess must not be 0: it favours neither sign, and never moves")
    state = np.array([_START_MEAN, guess])
    covariance = np.diag([_START_VARIANCE, guess_variance])
    means, sigmas = np.empty(len(observations)), np.empty(len(observations))
    for k, observed in enumerate(observations):
        x, a = state
        transition = np.array([[a, x], [0.0, 1.0]])
        state = np.array([a * x, a])
        covariance = transition @ covariance @ transition.T + np.diag([_PROCESS_VARIANCE, 0.0])

        expected = math.hypot(state[0], 1)
        slope = np.array([state[0] / expected, 0.0])
        innovation_variance = slope @ covariance @ slope + _MEASUREMENT_VARIANCE
        gain = covariance @ slope / innovation_variance
        state = state + gain * (observed - expected)
        covariance = covariance - innovation_variance * np.outer(gain, gain)
        means[k], sigmas[k] = state[1], math.sqrt(covariance[1, 1])
    return means, sigmas
