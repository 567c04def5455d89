"""Array type and angle arithmetic that every estimator shares."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]

GRAVITY = 9.81
"""m/s2"""


def wrap(angle: float) -> float:
    """The same angle in [-pi, pi), in rad."""
    return (angle + math.pi) % math.tau - math.pi


def quaternion_to_yaw(q: tuple[float, float, float, float]) -> float:
    """The yaw (rad) of a quaternion (w, x, y, z) of any length but zero."""
    w, x, y, z = q
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def bearing_to_yaw(bearing: float) -> float:
    """A compass bearing (degrees, clockwise from north) as ENU yaw (rad)."""
    return wrap(math.pi / 2 - math.radians(bearing))


def yaw_to_bearing(yaw: float) -> float:
    """ENU yaw (rad) as a compass bearing in [0, 360) degrees."""
    return math.degrees(math.pi / 2 - yaw) % 360.0
