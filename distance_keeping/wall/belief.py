"""A Gaussian belief about the wall state, and the Kalman algebra on it."""

import math
from dataclasses import dataclass

import numpy as np

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array

SURGE, YAW_RATE, ANGLE, HEADING, DISTANCE = range(5)
"""The first five states of every wall filter: u, r, phi, psi and d."""


@dataclass(slots=True)
class Belief:
    """`covariance` describes the real error. `tuning`, if given, sets the gains in its place."""

    t: float
    state: Array
    covariance: Array
    tuning: Array | None = None

    def copy(self) -> "Belief":
        """An independent copy."""
        tuning = None if self.tuning is None else self.tuning.copy()
        return Belief(self.t, self.state.copy(), self.covariance.copy(), tuning)

    def widen(self, index: int, variance: float) -> None:
        """Doubt one state more."""
        self.covariance[index, index] += variance
        if self.tuning is not None:
            self.tuning[index, index] += variance

    def reset(self, index: int, variance: float) -> None:
        """Set one state to zero, with this variance and no tie to the others."""
        self.state[index] = 0.0
        for matrix in (self.covariance, self.tuning):
            if matrix is not None:
                matrix[index, :] = matrix[:, index] = 0.0
                matrix[index, index] = variance

    def forget(self, index: int, variance: float) -> None:
        """Take one state back to zero and this variance. The others follow it."""
        forget(self.state, self.covariance, index, variance, 1.0)

    def update_all(self, rows: Array, innovations: Array, variances: Array) -> None:
        """Fuse independent measurements `rows @ state`, whose innovations share one prior.

        One of infinite variance is left out. `innovations` become what the update leaves of them.
        """
        tuning = self.covariance if self.tuning is None else self.tuning
        is_tuned = self.tuning is not None
        _update(self.state, self.covariance, tuning, is_tuned, rows, innovations, variances)

    def update(self, row: Array, innovation: float, variance: float) -> None:
        """Fuse the scalar measurement `row @ state`."""
        self.update_all(row[None], np.array([innovation], float), np.array([variance], float))


@kernel
def inner(first: Array, second: Array) -> float:
    """The dot product. numpy's takes far longer to compile, and needs scipy's BLAS."""
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@kernel
def identity(size: int) -> Array:
    """As `np.eye`, which takes far longer to compile."""
    matrix = np.zeros((size, size))
    for i in range(size):
        matrix[i, i] = 1.0
    return matrix


@kernel
def forget(state: Array, covariance: Array, index: int, variance: float, share: float) -> None:
    """Take one state a `share` of the way to zero and this variance. The others follow it."""
    value, own, ties = state[index], covariance[index, index], np.zeros(len(state))
    added = share * (2 - share) * max(variance - own, 0.0)
    for i in range(len(state)):
        ties[i] = covariance[index, i] / own
    for i in range(len(state)):
        state[i] -= share * ties[i] * value
        for j in range(len(state)):
            covariance[i, j] += added * (ties[i] * ties[j])


@kernel
def _times(matrix: Array, vector: Array) -> Array:
    result = np.zeros(len(vector))
    for j in range(len(vector)):
        if vector[j] != 0.0:
            for i in range(len(vector)):
                result[i] += matrix[i, j] * vector[j]
    return result


@kernel
def kalman_gain(covariance: Array, row: Array, variance: float) -> Array:
    """K = P H' / (H P H' + R) for one row H."""
    gain = _times(covariance, row)
    total = variance
    for i in range(len(row)):
        total += row[i] * gain[i]
    for i in range(len(row)):
        gain[i] /= total
    return gain


@kernel
def apply_gain(covariance: Array, gain: Array, row: Array, variance: float) -> None:
    """P <- (I - K H) P (I - K H)' + K R K', which holds for any gain and stays positive."""
    size = len(row)
    spread = _times(covariance, row)
    for i in range(size):
        for j in range(size):
            covariance[i, j] -= gain[i] * spread[j]
    spread = _times(covariance, row)
    for i in range(size):
        for j in range(i + 1):
            covariance[i, j] += (gain[i] * variance - spread[i]) * gain[j]
            covariance[j, i] = covariance[i, j]


@kernel
def _update(
    state: Array,
    covariance: Array,
    tuning: Array,
    is_tuned: bool,
    rows: Array,
    innovations: Array,
    variances: Array,
) -> None:
    change = np.zeros(len(state))
    for k in range(len(rows)):
        if variances[k] == math.inf:
            continue
        gain = kalman_gain(tuning, rows[k], variances[k])
        for matrix in range(1 + is_tuned):
            apply_gain(tuning if matrix else covariance, gain, rows[k], variances[k])
        left = innovations[k] - inner(rows[k], change)
        for i in range(len(state)):
            change[i] += gain[i] * left
    for i in range(len(state)):
        state[i] += change[i]
    for k in range(len(rows)):
        innovations[k] -= inner(rows[k], change)


@kernel
def observe(state: Array, covariance: Array, row: Array, error: float, variance: float) -> None:
    """The short form of the update, P <- P - P H' H P / (H P H' + R).

    It is several times faster, and stays positive unless R is tiny beside H P H'.
    """
    spread = _times(covariance, row)
    weight = 1.0 / (variance + inner(row, spread))
    for i in range(len(state)):
        if spread[i] != 0.0:
            state[i] += spread[i] * weight * error
            for j in range(len(state)):
                covariance[i, j] -= spread[i] * spread[j] * weight


@kernel
def innovation_sizes(
    covariance: Array, rows: Array, innovations: Array, variances: Array, expected: Array
) -> float:
    """The normalised innovation squared of independent measurements.

    `expected` is filled with the diagonal of H P H' + R.
    """
    count = len(rows)
    total, left = np.zeros((count, count)), np.zeros(count)
    for i in range(count):
        spread = _times(covariance, rows[i])
        for j in range(count):
            total[i, j] = inner(rows[j], spread)
        expected[i], left[i] = max(total[i, i], 0.0) + variances[i], innovations[i]
        total[i, i] += variances[i]
    nis = 0.0
    for i in range(count):  # Gaussian elimination, which whitens one innovation at a time.
        nis += left[i] * left[i] / total[i, i]
        for j in range(i + 1, count):
            share = total[j, i] / total[i, i]
            left[j] -= share * left[i]
            for k in range(count):
                total[j, k] -= share * total[i, k]
    return nis


@kernel
def transform(covariance: Array, jacobian: Array) -> None:
    """P <- A P A', in place, skipping the many zeros of A."""
    size = len(covariance)
    half = np.zeros((size, size))
    for i in range(size):
        for k in range(size):
            factor = jacobian[i, k]
            if factor != 0.0:
                for j in range(size):
                    half[i, j] += factor * covariance[k, j]
    for i in range(size):
        for j in range(i + 1):
            covariance[i, j] = 0.0
        for k in range(size):
            factor = jacobian[i, k]
            if factor != 0.0:
                for j in range(i + 1):
                    covariance[i, j] += factor * half[j, k]
        for j in range(i):
            covariance[j, i] = covariance[i, j]


@kernel
def propagate(covariance: Array, jacobian: Array, density: Array, dt: float) -> None:
    """P <- A P A' + diag(density) dt, in place."""
    transform(covariance, jacobian)
    for i in range(len(density)):
        covariance[i, i] += density[i] * dt
