"""The local analyses of the LETKF, for a block of variables at once.

Each variable has its own M = I + S C S^T / (N - 1), where the diagonal C is its row of the taper.
The weights of its mean are w = M^-1 S C d / (N - 1), and its new anomalies are M^(-1/2) a.
"""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array

_BLOCK_VALUES = 100_000
"""The matrices of one block hold about this many numbers."""
_BLOCK_VARIABLES = 128
_BLOCKS_PER_TASK = 8
_WIDEST_SPECTRUM = 100.0
"""Up to this bound on the eigenvalues of M, a series is cheaper than finding them."""
_TOLERANCE = 1e-12


class LocalAnalyses:
    """The LETKF for a `taper` (n, p). An `executor` gets the blocks, if there are several."""

    def __init__(self, taper: csr_matrix, members: int, executor: Executor | None = None) -> None:
        size = min(members, taper.shape[1])
        self._blocks = list(_blocks(taper, min(_BLOCK_VARIABLES, max(1, _BLOCK_VALUES // size**2))))
        self._map: Any = (
            map if executor is None else partial(executor.map, chunksize=_BLOCKS_PER_TASK)
        )

    def __call__(self, anomalies: Array, seen: Array, innovation: Array) -> tuple[Array, ...]:
        """The shift of the mean (n,), the new anomalies (N, n), and each variable's |w|^2 (n,)."""
        tasks = [
            (anomalies[:, own], seen.take(near, axis=1), innovation[near], *weights)
            for own, near, weights in self._blocks
        ]
        if len(tasks) == 1:
            return _analyse(tasks[0])
        results = zip(*self._map(_analyse, tasks), strict=True)
        return tuple(np.concatenate(parts, axis=-1) for parts in results)


def _blocks(taper: csr_matrix, length: int) -> Iterator[tuple[slice, Any, tuple[Any, ...]]]:
    """For each block: its variables, the observations near them, and the sparse taper between."""
    for first in range(0, taper.shape[0], length):
        part = taper[first : first + length]
        near, columns = np.unique(part.indices, return_inverse=True)
        yield slice(first, first + length), near, (part.indptr.astype(np.intp), columns, part.data)


def _analyse(task: tuple[Any, ...]) -> tuple[Array, ...]:
    anomalies, seen, innovation, *taper = task
    degrees = len(seen) - 1
    if len(seen) <= seen.shape[1]:
        return _solve(np.ascontiguousarray(anomalies), seen, innovation, taper, degrees)
    # Outside the span of these few observations, M is the identity.
    span, seen = np.linalg.qr(seen)
    within = span.T @ anomalies
    shift, new, squares = _solve(within, np.ascontiguousarray(seen), innovation, taper, degrees)
    return shift, anomalies + span @ (new - within), squares


def _solve(
    anomalies: Array, seen: Array, innovation: Array, taper: list[Any], degrees: int
) -> tuple[Array, ...]:
    excess, forcing, bound = _normal_equations(seen, innovation, degrees, *taper)
    if bound < _WIDEST_SPECTRUM:
        return _by_series(excess, forcing, anomalies, bound)
    values, vectors = np.linalg.eigh(excess.transpose(2, 0, 1))
    sigma = 1 + np.maximum(values, 0)
    along = np.einsum("vij,iv->vj", vectors, anomalies)
    weights = np.einsum("vij,iv->vj", vectors, forcing) / sigma
    new = np.einsum("vij,vj->iv", vectors, along / np.sqrt(sigma))
    return np.sum(weights * along, axis=1), new, np.sum(weights**2, axis=1)


@kernel
def _normal_equations(
    seen: Array,
    innovation: Array,
    degrees: int,
    starts: NDArray[Any],
    columns: NDArray[Any],
    weights: Array,
) -> tuple[Array, Array, float]:
    """M - I (N, N, n), S C d / (N - 1) (N, n), and a bound on the eigenvalues of every M."""
    (size, sensors), variables = seen.shape, len(starts) - 1
    taper = np.zeros((sensors, variables))
    for variable in range(variables):
        for entry in range(starts[variable], starts[variable + 1]):
            taper[columns[entry], variable] = weights[entry] / degrees
    products = np.empty((size * size + size, sensors))
    for i in range(size):
        for sensor in range(sensors):
            products[size * size + i, sensor] = seen[i, sensor] * innovation[sensor]
        for j in range(size):
            for sensor in range(sensors):
                products[i * size + j, sensor] = seen[i, sensor] * seen[j, sensor]
    sums = products @ taper
    squares, largest = np.zeros(variables), 0.0
    for row in range(size * size):
        for variable in range(variables):
            squares[variable] += sums[row, variable] ** 2
    for square in squares:
        largest = max(largest, square)
    excess = sums[: size * size].reshape(size, size, variables)
    return excess, sums[size * size :], 1 + math.sqrt(largest)


@kernel
def _by_series(
    excess: Array, forcing: Array, anomalies: Array, bound: float
) -> tuple[Array, Array, Array]:
    """What `LocalAnalyses` returns, from Chebyshev series that are exact on [1, `bound`]."""
    bound = max(bound, 1.001)
    rate = (math.sqrt(bound) - 1) / (math.sqrt(bound) + 1)
    terms = 2 + int(math.log(_TOLERANCE) / math.log(rate))
    weights = _series(excess, forcing, _coefficients(-1.0, bound, terms), bound)
    new = _series(excess, anomalies, _coefficients(-0.5, bound, terms), bound)
    size, variables = anomalies.shape
    shift, squares = np.zeros(variables), np.zeros(variables)
    for i in range(size):
        for variable in range(variables):
            shift[variable] += weights[i, variable] * anomalies[i, variable]
            squares[variable] += weights[i, variable] ** 2
    return shift, new, squares


@kernel
def _coefficients(power: float, bound: float, terms: int) -> Array:
    """Of the Chebyshev series of x ** `power` on [1, `bound`]."""
    coefficients = np.zeros(terms)
    for node in range(terms):
        place = math.cos(math.pi * (node + 0.5) / terms)
        value = 2 / terms * (1 + (bound - 1) * (place + 1) / 2) ** power
        now, before = 1.0, place
        for term in range(terms):
            coefficients[term] += value * now
            now, before = 2 * place * now - before, now
    coefficients[0] /= 2
    return coefficients


@kernel
def _series(excess: Array, vectors: Array, coefficients: Array, bound: float) -> Array:
    """The series in each variable's M, times its column of `vectors`, by Clenshaw's recurrence."""
    size, variables = vectors.shape
    now, later = np.zeros((size, variables)), np.zeros((size, variables))
    product = np.empty(variables)
    for term in range(len(coefficients) - 1, -1, -1):
        factor = 2.0 if term else 1.0
        for i in range(size):
            for v in range(variables):
                product[v] = 0.0
            for j in range(size):
                for v in range(variables):
                    product[v] += excess[i, j, v] * now[j, v]
            for v in range(variables):
                mapped = 2 / (bound - 1) * product[v] - now[i, v]
                later[i, v] = coefficients[term] * vectors[i, v] + factor * mapped - later[i, v]
        now, later = later, now
    return now
