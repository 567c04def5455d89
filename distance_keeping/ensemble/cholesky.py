"""Solving with the Cholesky factor L of the matrix that every global analysis inverts.

At the usual few dozen rows, LAPACK spends most of its time on getting started. Without an L, both
functions raise LinAlgError.
"""

import math

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array
from distance_keeping.ensemble.rows import LANES, MOST_ROWS, add_rows, copy_columns, padded


def whitened(gram: Array, diagonal: int, right: Array) -> Array:
    """L^-1 `right` (k, m), where L L^T = `gram` + `diagonal` I."""
    if len(gram) <= MOST_ROWS:
        return _checked(*_whitened(gram, diagonal, right))
    lower = _lower(gram, diagonal)
    return np.asarray(solve_triangular(lower, right, lower=True, check_finite=False))


def ridge(inputs: Array, diagonal: int, outputs: Array) -> Array:
    """(X^T X + `diagonal` I)^-1 X^T Y, for `inputs` X (N, k) and `outputs` Y (N, m)."""
    if inputs.shape[1] <= MOST_ROWS:
        inputs, outputs = np.ascontiguousarray(inputs), np.ascontiguousarray(outputs)
        return _checked(*_ridge(inputs, diagonal, outputs))
    lower = _lower(inputs.T @ inputs, diagonal)
    return np.asarray(cho_solve((lower, True), inputs.T @ outputs, check_finite=False))


def _lower(gram: Array, diagonal: int) -> Array:
    total = gram + diagonal * np.eye(len(gram))
    return np.asarray(cholesky(total.T, lower=True, overwrite_a=True, check_finite=False))


def _checked(result: Array, positive: bool) -> Array:
    if not positive:
        raise np.linalg.LinAlgError("the spread is too large beside the observation noise")
    return result


@kernel
def _whitened(gram: Array, diagonal: int, right: Array) -> tuple[Array, bool]:
    size, columns = right.shape
    edge = padded(size)
    table, result = np.zeros((size, edge + padded(columns))), np.empty((size, columns))
    copy_columns(gram, table, size, 0, 0)
    copy_columns(right, table, columns, 0, edge)
    positive = _forward(table, diagonal)
    copy_columns(table, result, columns, edge, 0)
    return result, positive


@kernel
def _ridge(inputs: Array, diagonal: int, outputs: Array) -> tuple[Array, bool]:
    size, columns = inputs.shape[1], outputs.shape[1]
    edge = padded(size)
    table, result = np.zeros((size, edge + padded(columns))), np.empty((size, columns))
    _normal_equations(inputs, outputs, table, edge)
    positive = _forward(table, diagonal)
    _backward(table, edge)
    copy_columns(table, result, columns, edge, 0)
    return result, positive


@kernel
def _normal_equations(inputs: Array, outputs: Array, table: Array, edge: int) -> None:
    """Add X^T X to `table`, but for most of what is below the diagonal; X^T Y from `edge` on."""
    for i in range(len(table)):
        first = i // LANES * LANES
        add_rows(table[i, first : len(table)], 1.0, inputs[:, i], inputs, first)
        add_rows(table[i, edge : edge + outputs.shape[1]], 1.0, inputs[:, i], outputs, 0)


@kernel
def _forward(table: Array, diagonal: int) -> bool:
    """Row by row, [gram | right] becomes [L^T | L^-1 right]. Below the diagonal nothing counts."""
    for i in range(len(table)):
        row, first = table[i], i // LANES * LANES
        row[i] += diagonal
        add_rows(row[first:], -1.0, table[:i, i], table, first)
        if not row[i] > 0:
            return False
        _scale(row[first:], 1 / math.sqrt(row[i]))
    return True


@kernel
def _backward(table: Array, edge: int) -> None:
    """Of [L^T | right], the columns from `edge` on become L^-T right."""
    for i in range(len(table) - 1, -1, -1):
        add_rows(table[i, edge:], -1.0, table[i, i + 1 : len(table)], table[i + 1 :], edge)
        _scale(table[i, edge:], 1 / table[i, i])


@kernel
def _scale(row: Array, factor: float) -> None:
    for j in range(len(row)):
        row[j] *= factor
