"""Checking and assembling batches of small vectors and matrices."""

import numpy as np
from numpy.typing import ArrayLike

from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError


def checked(values: ArrayLike, name: str, *shape: int) -> Array:
    """A float64 copy of `values`, whose last axes must have `shape`."""
    expected = f"{name} must be real numbers of shape (..., {', '.join(map(str, shape))})"
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{expected}, but its rows differ in length") from error
    if array.dtype.kind not in "iuf":
        raise InputError(f"{expected}, not of type {array.dtype}")
    if array.shape[-len(shape) :] != shape:
        raise InputError(f"{expected}, not {array.shape}")
    return array.astype(np.float64, order="C")


def triangular(upper: Array, corner: Array, lower: ArrayLike) -> Array:
    """The block matrices [[upper, corner], [0, lower]]; `corner` sets the batch and the sizes."""
    *batch, rows, columns = corner.shape
    matrix = np.zeros((*batch, rows + columns, rows + columns))
    matrix[..., :rows, :rows] = upper
    matrix[..., :rows, rows:] = corner
    matrix[..., rows:, rows:] = lower
    return matrix


def transposed(matrix: Array) -> Array:
    """Each matrix of a batch, transposed."""
    return np.swapaxes(matrix, -1, -2)
