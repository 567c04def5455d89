"""Bayesian linear regression: the step of a fit, and the evidence for its choice of unknowns."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from distance_keeping.core.numerics import Array


class Posterior(NamedTuple):
    """`evidence` is a log likelihood, up to a constant. `noise` is the likeliest sigma."""

    mean: Array
    covariance: Array
    evidence: float
    noise: float


def whitened(rows: Array, memory: float) -> Array:
    """What is new in each row, if noise keeps the share `memory` from one row to the next."""
    return np.concatenate([rows[:1] * math.sqrt(1 - memory**2), rows[1:] - memory * rows[:-1]])


class Regression:
    """target = design @ unknowns + noise, whose white part has a sigma of at least `floor`."""

    def __init__(self, design: Array, target: Array, memory: float, floor: float) -> None:
        design, target = whitened(design, memory), whitened(target, memory)
        self._log_jacobian = math.log(1 - memory**2) / 2
        self._design, self._target, self._floor = design, target, floor
        self._gram, self._moment = design.T @ design, design.T @ target

    def solve(self, sigmas: Array, noise: float, rounds: int = 1) -> Posterior:
        """The posterior under independent zero-mean priors. A sigma of 0 leaves an unknown out.

        Each round after the first starts from the noise that the one before found likeliest.
        """
        gram, identity = self._gram * np.outer(sigmas, sigmas), np.eye(len(sigmas))
        count = len(self._target)
        for _ in range(rounds):
            factor = cho_factor(gram / noise**2 + identity, check_finite=False)
            inverse = cho_solve(factor, identity, check_finite=False)
            scaled = cho_solve(factor, sigmas * self._moment / noise**2, check_finite=False)
            squares = float(np.sum((self._target - self._design @ (sigmas * scaled)) ** 2))
            evidence = self._log_jacobian - (squares / noise**2 + scaled @ scaled) / 2
            evidence -= np.log(np.diag(factor[0])).sum() + count * math.log(noise)
            freedom = max(count - len(sigmas) + np.trace(inverse), 1.0)
            noise = max(math.sqrt(squares / freedom), self._floor)
        return Posterior(sigmas * scaled, inverse * np.outer(sigmas, sigmas), evidence, noise)
