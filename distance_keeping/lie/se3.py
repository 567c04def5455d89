"""SE(3): tangents (..., 6), translation u then rotation w (rad); poses [[R, t], [0, 1]]."""

import numpy as np
from numpy.typing import ArrayLike

from distance_keeping.core.numerics import Array
from distance_keeping.lie import so3
from distance_keeping.lie.arrays import checked, transposed, triangular
from distance_keeping.lie.series import rotation_coefficients

__all__ = ["adjoint", "dexp", "dlog", "exp", "hat", "inverse", "log"]


def exp(tangent: ArrayLike) -> Array:
    """The (..., 4, 4) pose of a tangent."""
    linear, angular = _tangent_parts(tangent)
    return triangular(so3.exp(angular), so3.dexp(angular) @ linear[..., None], 1.0)


def log(matrix: ArrayLike) -> Array:
    """The tangent of a pose, with an angle of at most pi."""
    rotation, translation = _matrix_parts(matrix)
    angular = so3.log(rotation)
    linear = (so3.dlog(angular) @ translation)[..., 0]
    return np.concatenate([linear, angular], axis=-1)


def hat(tangent: ArrayLike) -> Array:
    """The (..., 4, 4) generator, whose matrix exponential is `exp`."""
    linear, angular = _tangent_parts(tangent)
    return triangular(so3.hat(angular), linear[..., None], 0.0)


def inverse(matrix: ArrayLike) -> Array:
    """The opposite pose."""
    rotation, translation = _matrix_parts(matrix)
    back = transposed(rotation)
    return triangular(back, -back @ translation, 1.0)


def adjoint(matrix: ArrayLike) -> Array:
    """The (..., 6, 6) matrix A with T exp(x) = exp(A x) T."""
    rotation, translation = _matrix_parts(matrix)
    return triangular(rotation, so3.hat(translation[..., 0]) @ rotation, rotation)


def dexp(tangent: ArrayLike) -> Array:
    """The left Jacobian of `exp`, (..., 6, 6): Eade (71)."""
    linear, angular = _tangent_parts(tangent)
    diagonal = so3.dexp(angular)
    return triangular(diagonal, _coupling(linear, angular), diagonal)


def dlog(tangent: ArrayLike) -> Array:
    """The inverse of `dexp`, for angles below 2 pi: Eade (75)."""
    linear, angular = _tangent_parts(tangent)
    diagonal = so3.dlog(angular)
    return triangular(diagonal, -diagonal @ _coupling(linear, angular) @ diagonal, diagonal)


def _coupling(linear: Array, angular: Array) -> Array:
    """How a change of rotation moves the translation: the corner block of Eade (66)."""
    _, b, c, fourth, fifth = rotation_coefficients(angular)
    u, w = so3.hat(linear), so3.hat(angular)
    # Q of Eade (64): (a - 2b) / t^2 and (b - 3c) / t^2, with the division carried out.
    q = (2 * fourth - c) * w + (3 * fifth - fourth) * (w @ w)
    along_axis = angular[..., None, :] @ linear[..., None]
    coupling: Array = b * u + c * (w @ u + u @ w) + along_axis * q
    return coupling


def _tangent_parts(tangent: ArrayLike) -> tuple[Array, Array]:
    vectors = checked(tangent, "an SE(3) tangent", 6)
    return vectors[..., :3], vectors[..., 3:]


def _matrix_parts(matrix: ArrayLike) -> tuple[Array, Array]:
    """The rotation, and the translation as a column."""
    matrices = checked(matrix, "an SE(3) matrix", 4, 4)
    return matrices[..., :3, :3], matrices[..., :3, 3:]
