"""Level axes (ahead of the vehicle, to its left, and up), and the wall in them."""

import math
from typing import NamedTuple

from distance_keeping.core.compiled import kernel
from distance_keeping.samples import Vector

_LEAST_UPRIGHT = 0.3
"""The cosine of the largest tilt that is reckoned with."""


class Pose(NamedTuple):
    """The camera's horizontal distance (m) and angle (rad) to the wall.

    `up` is the vertical in body axes, and `slope` the m that the wall recedes for each m up.
    At y (m) to either side it recedes by `curvature` y^2 / 2.
    """

    distance: float
    angle: float
    up: Vector
    slope: float = 0.0
    sonar_offset: float = 0.0
    curvature: float = 0.0

    @property
    def normal(self) -> Vector:
        """In level axes: a point p is on the wall where normal . p = distance."""
        return math.cos(self.angle), -math.sin(self.angle), -self.slope


@kernel
def vertical(x: float, y: float) -> Vector:
    """The unit vertical in body axes, from its first two parts."""
    return x, y, math.sqrt(max(1.0 - x * x - y * y, _LEAST_UPRIGHT**2))


@kernel
def levelled(vector: Vector, up: Vector) -> Vector:
    """A body-frame vector in level axes, given the unit vertical in body axes."""
    (x, y, z), (up_x, up_y, up_z) = vector, up
    cos_pitch = math.sqrt(up_y * up_y + up_z * up_z + 1e-18)
    ahead = x * cos_pitch - up_x * (y * up_y + z * up_z) / cos_pitch
    return ahead, (y * up_z - z * up_y) / cos_pitch, x * up_x + y * up_y + z * up_z


def dot(a: Vector, b: Vector) -> float:
    """The scalar product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def along(start: Vector, direction: Vector, length: float) -> Vector:
    """start + length * direction."""
    x, y, z = direction
    return start[0] + length * x, start[1] + length * y, start[2] + length * z


def nearest_in_cone(axis: Vector, half_angle: float, wanted: Vector) -> Vector:
    """The unit vector within `half_angle` (rad) of the unit `axis` that is nearest to `wanted`."""
    ahead = dot(axis, wanted)
    aside = along(wanted, axis, -ahead)
    width = math.hypot(*aside)
    turn = min(math.atan2(width, ahead), half_angle)
    on_axis = along((0.0, 0.0, 0.0), axis, math.cos(turn))
    return along(on_axis, aside, math.sin(turn) / max(width, 1e-12))
