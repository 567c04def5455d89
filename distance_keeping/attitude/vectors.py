"""Three-vectors and quaternions as tuples, which kernels handle without the heap."""

import math

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array
from distance_keeping.samples import Quaternion, Vector

ZERO = (0.0, 0.0, 0.0)


@kernel
def quaternion_in(array: Array) -> Quaternion:
    """The first four stored numbers as a tuple."""
    return array[0], array[1], array[2], array[3]


@kernel
def store(array: Array, q: Quaternion) -> None:
    """The inverse of `quaternion_in`."""
    array[0], array[1], array[2], array[3] = q


@kernel
def vector_in(array: Array) -> Vector:
    """The first three stored numbers as a tuple."""
    return array[0], array[1], array[2]


@kernel
def put(array: Array, vector: Vector) -> None:
    """The inverse of `vector_in`."""
    array[0], array[1], array[2] = vector


@kernel
def scaled(vector: Vector, factor: float) -> Vector:
    """`vector` times `factor`."""
    return factor * vector[0], factor * vector[1], factor * vector[2]


@kernel
def plus(left: Vector, right: Vector) -> Vector:
    """`left` + `right`."""
    return left[0] + right[0], left[1] + right[1], left[2] + right[2]


@kernel
def minus(left: Vector, right: Vector) -> Vector:
    """`left` - `right`."""
    return left[0] - right[0], left[1] - right[1], left[2] - right[2]


@kernel
def dot(left: Vector, right: Vector) -> float:
    """The dot product."""
    return left[0] * right[0] + left[1] * right[1] + left[2] * right[2]


@kernel
def cross(left: Vector, right: Vector) -> Vector:
    """The cross product."""
    a, b, c = left
    x, y, z = right
    return b * z - c * y, c * x - a * z, a * y - b * x


@kernel
def norm(vector: Vector) -> float:
    """Euclidean length."""
    x, y, z = vector
    return math.sqrt(x * x + y * y + z * z)


@kernel
def accumulate(array: Array, vector: Vector, weight: float) -> None:
    """Add `weight` times `vector` to a stored vector."""
    for axis in range(3):
        array[axis] += weight * vector[axis]


@kernel
def low_pass(array: Array, vector: Vector, weight: float) -> None:
    """Move a stored vector by the fraction `weight` of the way to `vector`."""
    for axis in range(3):
        array[axis] += weight * (vector[axis] - array[axis])
