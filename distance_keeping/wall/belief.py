"""A Gaussian belief about the wall state, and the Kalman algebra on it."""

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

    def forget(self, index: int, variance: float, share: float = 1.0) -> None:
        """Take one state a `share` of the way to zero and this variance. The others follow it."""
        ties = self.covariance[index] / self.covariance[index, index]
        self.state -= share * ties * self.state[index]
        added = share * (2 - share) * max(variance - self.covariance[index, index], 0.0)
        self.covariance += added * np.outer(ties, ties)

    def update_all(self, rows: Array, innovations: Array, variances: Array) -> None:
        """Fuse independent measurements `rows @ state`, whose innovations share one prior."""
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
        gain = kalman_gain(tuning, rows[k], variances[k])
        if is_tuned:
            apply_gain(tuning, gain, rows[k], variances[k])
        apply_gain(covariance, gain, rows[k], variances[k])
        left = innovations[k] - inner(rows[k], change)
        for i in range(len(state)):
            change[i] += gain[i] * left
    for i in range(len(state)):
        state[i] += change[i]


@kernel
def innovation_sizes(
    covariance: Array, rows: Array, innovations: Array, variances: Array
) -> tuple[float, Array]:
    """The normalised innovation squared of independent measurements, and the diagonal of H P H'."""
    count = len(rows)
    total, predicted, left = np.zeros((count, count)), np.zeros(count), innovations.copy()
    for i in range(count):
        spread = _times(covariance, rows[i])
        predicted[i], total[i, i] = max(inner(rows[i], spread), 0.0), variances[i]
        for j in range(count):
            total[i, j] += inner(rows[j], spread)
    nis = 0.0
    for i in range(count):  # Gaussian elimination, which whitens one innovation at a time.
        nis += left[i] ** 2 / total[i, i]
        for j in range(i + 1, count):
            share = total[j, i] / total[i, i]
            left[j] -= share * left[i]
            for k in range(count):
                total[j, k] -= share * total[i, k]
    return nis, predicted


@kernel
def transform(covariance: Array, jacobian: Array) -> None:
    """P <- A P A', in place, skipping the many zeros of A."""
    size = len(covariance)
    half = np.zeros((size, size))
    for i in range(size):
        for k in range(size):
            if jacobian[i, k] != 0.0:
                for j in range(size):
                    half[j, i] += jacobian[i, k] * covariance[k, j]
    for i in range(size):
        for j in range(i + 1):
            covariance[i, j] = 0.0
        for k in range(size):
            if jacobian[i, k] != 0.0:
                for j in range(i + 1):
                    covariance[i, j] += jacobian[i, k] * half[k, j]
        for j in range(i):
            covariance[j, i] = covariance[i, j]


@kernel
def propagate(covariance: Array, jacobian: Array, density: Array, dt: float) -> None:
    """P <- A P A' + diag(density) dt, in place."""
    transform(covariance, jacobian)
    for i in range(len(density)):
        covariance[i, i] += density[i] * dt
