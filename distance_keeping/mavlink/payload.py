"""The sonar's range and the camera's tilt, from whoever sends them."""

import math
from typing import Any, NamedTuple

from pymavlink.dialects.v20 import ardupilotmega as dialect

from distance_keeping.params.ardusub import SonarSource

_PING_COMPONENT, _DVL_SYSTEM = 194, 255
_UNKNOWN_QUALITY, _INVALID_SIGNAL = 0, 1
_UNKNOWN_COVARIANCE = (0, 255)


class SonarReading(NamedTuple):
    """One DISTANCE_SENSOR, in m, m2 and rad. `range` is NaN if it is not to be trusted.

    `quality` runs from 0 to 1, and is NaN if unknown. `variance` and `beam` are 0 if unknown.
    """

    t: float
    range: float
    min_range: float
    max_range: float
    variance: float
    beam: float
    quality: float


class CameraTilt(NamedTuple):
    """The angle (rad, up positive) that the mount is told to take, relative to the vehicle."""

    t: float
    tilt: float


def sonar_reading(message: Any, choice: SonarSource, t: float) -> SonarReading | None:
    """From a DISTANCE_SENSOR, if it is the chosen one."""
    chosen = {
        "none": False,
        "forward": message.orientation == dialect.MAV_SENSOR_ROTATION_NONE,
        "ping": message.get_srcComponent() == _PING_COMPONENT,
        "dvl": message.get_srcSystem() == _DVL_SYSTEM
        and message.get_srcComponent() != _PING_COMPONENT,
    }[choice.source]
    if not chosen or choice.id not in (-1, message.id):
        return None
    signal = message.signal_quality
    quality = math.nan if signal == _UNKNOWN_QUALITY else min(signal, 100) / 100
    least, most, found = message.min_distance, message.max_distance, message.current_distance
    poor = signal == _INVALID_SIGNAL or quality < choice.min_quality
    outside = not found or found < least or 0 < most <= found
    return SonarReading(
        t,
        math.nan if poor or outside else found / 100,
        least / 100,
        most / 100 or math.inf,
        0.0 if message.covariance in _UNKNOWN_COVARIANCE else message.covariance / 100**2,
        message.horizontal_fov,
        quality,
    )


def camera_tilt(message: Any, t: float) -> CameraTilt | None:
    """From GIMBAL_DEVICE_ATTITUDE_STATUS, or from the MOUNT_STATUS of older firmware."""
    if message.get_type() == "MOUNT_STATUS":
        return CameraTilt(t, math.radians(message.pointing_a / 100))
    w, x, y, z = message.q
    squared_norm = w * w + x * x + y * y + z * z
    if not 0 < squared_norm < math.inf:
        return None
    return CameraTilt(t, math.asin(min(max(2 * (w * y - x * z) / squared_norm, -1.0), 1.0)))
