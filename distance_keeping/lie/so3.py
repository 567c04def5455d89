"""SO(3): rotation vectors (..., 3) in rad, and rotation matrices (..., 3, 3).

`exp` and `log` run the filters' own quaternion kernels over a batch.
"""

import numpy as np
from numpy.typing import ArrayLike

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array
from distance_keeping.lie import quaternion
from distance_keeping.lie.arrays import checked, transposed
from distance_keeping.lie.series import rotation_coefficients
from distance_keeping.samples import Quaternion

__all__ = ["adjoint", "dexp", "dlog", "exp", "hat", "inverse", "log"]


def exp(tangent: ArrayLike) -> Array:
    """The rotation matrix of a rotation vector."""
    vectors = _tangent(tangent)
    matrices = np.empty((*vectors.shape, 3))
    _exp_each(vectors.reshape(-1, 3), matrices.reshape(-1, 3, 3))
    return matrices


def log(matrix: ArrayLike) -> Array:
    """The shortest rotation vector of a rotation matrix; at pi, either of the two."""
    matrices = _matrix(matrix)
    vectors = np.empty(matrices.shape[:-1])
    _log_each(matrices.reshape(-1, 3, 3), vectors.reshape(-1, 3))
    return vectors


def hat(tangent: ArrayLike) -> Array:
    """The skew matrix for which hat(w) v is the cross product of w and v."""
    vectors = _tangent(tangent)
    upper = np.zeros((*vectors.shape, 3))
    upper[..., (2, 0, 1), (1, 2, 0)] = vectors
    return upper - transposed(upper)


def inverse(matrix: ArrayLike) -> Array:
    """The opposite rotation."""
    return transposed(_matrix(matrix))


def adjoint(matrix: ArrayLike) -> Array:
    """The (..., 3, 3) matrix A with R exp(x) = exp(A x) R, which is R itself."""
    return _matrix(matrix)


def dexp(tangent: ArrayLike) -> Array:
    """The left Jacobian of `exp`, (..., 3, 3): Eade (46)."""
    vectors = _tangent(tangent)
    _, b, c, _, _ = rotation_coefficients(vectors)
    skew = hat(vectors)
    return np.eye(3) + b * skew + c * (skew @ skew)


def dlog(tangent: ArrayLike) -> Array:
    """The inverse of `dexp`, for angles below 2 pi: Eade (55)."""
    vectors = _tangent(tangent)
    _, b, c, fourth, _ = rotation_coefficients(vectors)
    skew = hat(vectors)
    # Eade (57) with the common factor t^2 cancelled, so that it holds at zero and at pi.
    e = (c / 2 - fourth) / b
    return np.eye(3) - skew / 2 + e * (skew @ skew)


def _tangent(tangent: ArrayLike) -> Array:
    return checked(tangent, "an SO(3) tangent", 3)


def _matrix(matrix: ArrayLike) -> Array:
    return checked(matrix, "an SO(3) matrix", 3, 3)


@kernel
def _exp_each(vectors: Array, matrices: Array) -> None:
    for index in range(len(vectors)):
        vector = vectors[index]
        rows = quaternion.matrix(quaternion.exp((vector[0], vector[1], vector[2])))
        for row in range(3):
            for column in range(3):
                matrices[index, row, column] = rows[row][column]


@kernel
def _log_each(matrices: Array, vectors: Array) -> None:
    for index in range(len(matrices)):
        vector = quaternion.log(quaternion.normalized(_scaled_quaternion(matrices[index])))
        for axis in range(3):
            vectors[index, axis] = vector[axis]


@kernel
def _scaled_quaternion(m: Array) -> Quaternion:
    """The quaternion of `m` times four times its largest component (Shepperd): never near zero."""
    trace = m[0, 0] + m[1, 1] + m[2, 2]
    wx, wy, wz = m[2, 1] - m[1, 2], m[0, 2] - m[2, 0], m[1, 0] - m[0, 1]
    xy, xz, yz = m[0, 1] + m[1, 0], m[0, 2] + m[2, 0], m[1, 2] + m[2, 1]
    largest = max(m[0, 0], m[1, 1], m[2, 2])
    if trace >= largest:
        return 1.0 + trace, wx, wy, wz
    square = 1.0 + 2.0 * largest - trace
    if m[0, 0] == largest:
        return wx, square, xy, xz
    if m[1, 1] == largest:
        return wy, xy, square, yz
    return wz, xz, yz, square
