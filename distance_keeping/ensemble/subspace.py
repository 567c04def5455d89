"""The N - 1 dimensions that the anomalies of N members span, and random rotations in them.

The basis is that of Nerger, Janjic, Schroeter and Hiller, "A unification of ensemble square root
Kalman filters": orthonormal rows that each sum to 0. It is a reflection, so it is never stored.
"""

import math

import numpy as np

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array
from distance_keeping.ensemble.rows import add_rows, padded


@kernel
def to_subspace(anomalies: Array) -> Array:
    """Coordinates (N - 1, n) of `anomalies` (N, n), whose columns sum to 0."""
    size, variables = anomalies.shape
    coordinates, share = np.empty((size - 1, variables)), 1 / (1 + math.sqrt(size))
    for row in range(size - 1):
        for column in range(variables):
            coordinates[row, column] = anomalies[row, column] - share * anomalies[-1, column]
    return coordinates


@kernel
def from_subspace(coordinates: Array) -> Array:
    """Anomalies (N, n) with these `coordinates` (N - 1, n)."""
    degrees, variables = coordinates.shape
    root = math.sqrt(degrees + 1)
    anomalies = np.zeros((degrees + 1, variables))
    last = anomalies[degrees]
    for row in range(degrees):
        for column in range(variables):
            last[column] -= coordinates[row, column] * (1 / root)
    for row in range(degrees):
        for column in range(variables):
            anomalies[row, column] = coordinates[row, column] + last[column] * (1 / (1 + root))
    return anomalies


def random_anomalies(root: Array, size: int, rng: np.random.Generator) -> Array:
    """Anomalies A (N, n) with A^T A = root^T root, uniform over all such. `root` has k < N rows."""
    rank = len(root)
    draws = rng.standard_normal(rank * (2 * size - rank - 1) // 2)
    return np.asarray(_random_frame(draws, size - 1, rank)[:, :rank] @ root)


@kernel
def _random_frame(draws: Array, degrees: int, rank: int) -> Array:
    """(N, k) orthonormal columns that sum to 0, as a product of random reflections; then zeros.

    Stewart, "The efficient generation of random orthogonal matrices with an application to
    condition estimators".
    """
    width, used = padded(rank), 0
    frame, along = np.zeros((degrees, width)), np.empty(width)
    for first in range(rank - 1, -1, -1):
        normal = draws[used : used + degrees - first]
        used += len(normal)
        square = 0.0
        for value in normal:
            square += value * value
        length = math.copysign(math.sqrt(square), normal[0])
        scale = 1 / (square + length * normal[0])
        normal[0] += length
        frame[first, first] = -math.copysign(1.0, length)
        for column in range(width):
            along[column] = 0.0
        add_rows(along, -scale, normal, frame[first:], 0)
        for row in range(len(normal)):
            weight, target = normal[row], frame[first + row]
            for column in range(width):
                target[column] += weight * along[column]
    return from_subspace(frame)
