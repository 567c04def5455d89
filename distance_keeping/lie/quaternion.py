"""Unit quaternions (w, x, y, z; Hamilton) as compiled functions of tuples, which need no heap."""

import math

from distance_keeping.core.compiled import kernel
from distance_keeping.samples import Quaternion, Vector

__all__ = ["conjugate", "exp", "log", "matrix", "normalized", "product", "rotate"]

_SERIES_LIMIT = 1e-4
"""Below this squared argument the series are exact to rounding, and faster than trigonometry."""


@kernel
def exp(rotation: Vector) -> Quaternion:
    """The quaternion of a rotation vector (rad)."""
    x, y, z = rotation
    square = 0.25 * (x * x + y * y + z * z)
    if square < _SERIES_LIMIT:
        w = 1.0 - square * (1 / 2 - square * (1 / 24 - square * (1 / 720)))
        scale = 0.5 - square * (1 / 12 - square * (1 / 240 - square * (1 / 10080)))
    else:
        half_angle = math.sqrt(square)
        w = math.cos(half_angle)
        scale = 0.5 * math.sin(half_angle) / half_angle
    return w, scale * x, scale * y, scale * z


@kernel
def log(q: Quaternion) -> Vector:
    """The shortest rotation vector (rad) of `q`: the same for q and -q."""
    w, x, y, z = q
    square = x * x + y * y + z * z
    if square < _SERIES_LIMIT:
        scale = 2.0 + square * (1 / 3 + square * (3 / 20 + square * (5 / 56)))
    else:
        sine = math.sqrt(square)
        scale = 2.0 * math.atan2(sine, abs(w)) / sine
    scale = math.copysign(scale, w)
    return scale * x, scale * y, scale * z


@kernel
def product(left: Quaternion, right: Quaternion) -> Quaternion:
    """The rotation `right` followed by `left`, both about fixed axes."""
    a, b, c, d = left
    w, x, y, z = right
    return (
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    )


@kernel
def conjugate(q: Quaternion) -> Quaternion:
    """The inverse rotation."""
    w, x, y, z = q
    return w, -x, -y, -z


@kernel
def normalized(q: Quaternion) -> Quaternion:
    """`q` at unit length; NaN if it is zero."""
    w, x, y, z = q
    scale = 1.0 / math.sqrt(w * w + x * x + y * y + z * z)
    return scale * w, scale * x, scale * y, scale * z


@kernel
def matrix(q: Quaternion) -> tuple[Vector, Vector, Vector]:
    """The rotation matrix, row by row."""
    w, x, y, z = q
    return (
        (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y - w * z), 2.0 * (x * z + w * y)),
        (2.0 * (x * y + w * z), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z - w * x)),
        (2.0 * (x * z - w * y), 2.0 * (y * z + w * x), 1.0 - 2.0 * (x * x + y * y)),
    )


@kernel
def rotate(q: Quaternion, vector: Vector) -> Vector:
    """`vector` turned by `q`: from body to world, if `q` is an orientation."""
    x, y, z = vector
    first, second, third = matrix(q)
    return (
        first[0] * x + first[1] * y + first[2] * z,
        second[0] * x + second[1] * y + second[2] * z,
        third[0] * x + third[1] * y + third[2] * z,
    )
