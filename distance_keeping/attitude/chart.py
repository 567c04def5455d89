"""The three error angles around an orientation: q = exp(heading) exp(tilt) mean, in world axes.

Keeping heading outermost makes gravity exactly blind to it, so tilt stays accurate however
uncertain heading becomes.
"""

import math

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array
from distance_keeping.lie.quaternion import conjugate, exp, log, product
from distance_keeping.samples import Quaternion, Vector


@kernel
def retract(mean: Quaternion, error: Vector) -> Quaternion:
    """The orientation at `error` (tilt x, tilt y, heading; rad) from `mean`."""
    tilt_x, tilt_y, heading = error
    return product(exp((0.0, 0.0, heading)), product(exp((tilt_x, tilt_y, 0.0)), mean))


@kernel
def difference(q: Quaternion, mean: Quaternion) -> Vector:
    """The error angles that take `mean` to `q`: the inverse of `retract`."""
    w, x, y, z = product(q, conjugate(mean))
    length = math.sqrt(w * w + z * z)
    cosine, sine = (w / length, z / length) if length > 0.0 else (1.0, 0.0)
    tilt = log((length, cosine * x + sine * y, cosine * y - sine * x, 0.0))
    return tilt[0], tilt[1], log((cosine, 0.0, 0.0, sine))[2]


@kernel
def quaternion_in(array: Array) -> Quaternion:
    """A stored quaternion as a tuple."""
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
def scaled(vector: Vector, factor: float) -> Vector:
    """`vector` times `factor`."""
    return factor * vector[0], factor * vector[1], factor * vector[2]


@kernel
def norm(vector: Vector) -> float:
    """Euclidean length."""
    x, y, z = vector
    return math.sqrt(x * x + y * y + z * z)


@kernel
def minus(left: Vector, right: Vector) -> Vector:
    """`left` - `right`."""
    return left[0] - right[0], left[1] - right[1], left[2] - right[2]


@kernel
def inner(left: Vector, right: Vector) -> float:
    """The dot product."""
    return left[0] * right[0] + left[1] * right[1] + left[2] * right[2]


@kernel
def outer(left: Vector, right: Vector) -> Vector:
    """The cross product."""
    a, b, c = left
    x, y, z = right
    return b * z - c * y, c * x - a * z, a * y - b * x


@kernel
def put(array: Array, vector: Vector) -> None:
    """The inverse of `vector_in`."""
    array[0], array[1], array[2] = vector


@kernel
def accumulate(array: Array, vector: Vector, weight: float) -> None:
    """Add `weight` times `vector` to a stored vector."""
    for axis in range(3):
        array[axis] += weight * vector[axis]


@kernel
def follow(array: Array, vector: Vector, weight: float) -> None:
    """Move a stored vector that part of the way to `vector`: one step of a low-pass filter."""
    accumulate(array, minus(vector, vector_in(array)), weight)
