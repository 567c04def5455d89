"""Sim(2): tangents (x, y, angle in rad, log of scale); matrices [[R, t], [0, 1 / scale]].

The scale sits in the corner, as in Eade (87): a matrix takes the point p to scale (R p + t), which
is the homogeneous product divided by its last entry. Plane vectors are complex numbers inside.
"""

import numpy as np
from numpy.typing import ArrayLike

from distance_keeping.core.numerics import Array
from distance_keeping.lie.arrays import checked, triangular
from distance_keeping.lie.series import Complex, exp_tails

__all__ = ["adjoint", "dexp", "dlog", "exp", "hat", "inverse", "log"]


def exp(tangent: ArrayLike) -> Array:
    """The (..., 3, 3) similarity of a tangent (..., 4)."""
    linear, z = _tangent_parts(tangent)
    (mean_turn,) = exp_tails(z, 1)
    corner = np.exp(-z.real)
    return _assembled(np.exp(1j * z.imag), corner * mean_turn * linear, corner)


def log(matrix: ArrayLike) -> Array:
    """The tangent of a similarity, with an angle in [-pi, pi]."""
    turn, translation, corner = _matrix_parts(matrix)
    angle, log_scale = np.angle(turn), -np.log(corner)
    (mean_turn,) = exp_tails(log_scale + 1j * angle, 1)
    linear = translation / (corner * mean_turn)
    return np.stack([linear.real, linear.imag, angle, log_scale], axis=-1)


def hat(tangent: ArrayLike) -> Array:
    """The generator [[0, -angle, x], [angle, 0, y], [0, 0, -log of scale]]."""
    linear, z = _tangent_parts(tangent)
    return _assembled(1j * z.imag, linear, -z.real)


def inverse(matrix: ArrayLike) -> Array:
    """The opposite similarity."""
    turn, translation, corner = _matrix_parts(matrix)
    return _assembled(turn.conj(), -turn.conj() * translation / corner, 1.0 / corner)


def adjoint(matrix: ArrayLike) -> Array:
    """The (..., 4, 4) matrix A with S exp(x) = exp(A x) S."""
    turn, translation, corner = _matrix_parts(matrix)
    return _tangent_map(turn / corner, translation / corner)


def dexp(tangent: ArrayLike) -> Array:
    """The left Jacobian of `exp`, (..., 4, 4): Eade (100)."""
    linear, z = _tangent_parts(tangent)
    first, second = exp_tails(z, 2)
    return _tangent_map(first, second * linear)


def dlog(tangent: ArrayLike) -> Array:
    """The inverse of `dexp`, for angles below 2 pi: Eade (110)."""
    linear, z = _tangent_parts(tangent)
    first, second = exp_tails(z, 2)
    return _tangent_map(1.0 / first, -second * linear / first)


def _tangent_parts(tangent: ArrayLike) -> tuple[Complex, Complex]:
    """x + i y, and z = log of scale + i angle."""
    vectors = checked(tangent, "a Sim(2) tangent", 4)
    return vectors[..., 0] + 1j * vectors[..., 1], vectors[..., 3] + 1j * vectors[..., 2]


def _matrix_parts(matrix: ArrayLike) -> tuple[Complex, Complex, Array]:
    """The rotation, the translation and the corner, 1 / scale."""
    matrices = checked(matrix, "a Sim(2) matrix", 3, 3)
    columns = matrices[..., 0, :] + 1j * matrices[..., 1, :]
    return columns[..., 0], columns[..., 2], matrices[..., 2, 2]


def _assembled(turn: Complex, translation: Complex, corner: Array) -> Array:
    return triangular(_columns(turn, 1j * turn), _columns(translation), corner[..., None, None])


def _tangent_map(factor: Complex, lever: Complex) -> Array:
    """The form that the adjoint and both Jacobians share; the corner is Eade's P of `lever`."""
    return triangular(_columns(factor, 1j * factor), _columns(-1j * lever, -lever), np.eye(2))


def _columns(*vectors: Complex) -> Array:
    """Plane vectors side by side, as real matrices of two rows."""
    row = np.stack(vectors, axis=-1)
    return np.stack([row.real, row.imag], axis=-2)
