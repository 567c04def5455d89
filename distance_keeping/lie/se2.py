"""SE(2): tangents (x, y, angle in rad); poses [[R, t], [0, 1]]. It is Sim(2) at unit scale."""

import numpy as np
from numpy.typing import ArrayLike

from distance_keeping.core.numerics import Array
from distance_keeping.lie import sim2
from distance_keeping.lie.arrays import checked

__all__ = ["adjoint", "dexp", "dlog", "exp", "hat", "inverse", "log"]


def exp(tangent: ArrayLike) -> Array:
    """The (..., 3, 3) pose of a tangent (..., 3)."""
    return sim2.exp(_unscaled(tangent))


def log(matrix: ArrayLike) -> Array:
    """The tangent of a pose, with an angle in [-pi, pi]."""
    return sim2.log(_matrix(matrix))[..., :3]


def hat(tangent: ArrayLike) -> Array:
    """The generator [[0, -angle, x], [angle, 0, y], [0, 0, 0]]."""
    return sim2.hat(_unscaled(tangent))


def inverse(matrix: ArrayLike) -> Array:
    """The opposite pose."""
    return sim2.inverse(_matrix(matrix))


def adjoint(matrix: ArrayLike) -> Array:
    """The (..., 3, 3) matrix A with T exp(x) = exp(A x) T."""
    return sim2.adjoint(_matrix(matrix))[..., :3, :3]


def dexp(tangent: ArrayLike) -> Array:
    """The left Jacobian of `exp`, (..., 3, 3): Eade (82)."""
    return sim2.dexp(_unscaled(tangent))[..., :3, :3]


def dlog(tangent: ArrayLike) -> Array:
    """The inverse of `dexp`, for angles below 2 pi: Eade (85)."""
    return sim2.dlog(_unscaled(tangent))[..., :3, :3]


def _unscaled(tangent: ArrayLike) -> Array:
    """The Sim(2) tangent of the same motion."""
    vectors = checked(tangent, "an SE(2) tangent", 3)
    return np.concatenate([vectors, np.zeros_like(vectors[..., :1])], axis=-1)


def _matrix(matrix: ArrayLike) -> Array:
    return checked(matrix, "an SE(2) matrix", 3, 3)
