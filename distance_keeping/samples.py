"""What flows between sensors, estimators and the controller, free of ROS and of files.

`t` is the stamp in seconds. Units are SI; the body frame is x forward, y left, z up.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
"""w, x, y, z; rotates body to world (ENU)."""


def stamp_to_seconds(sec: int, nanosec: int) -> float:
    """A ROS stamp as `t`. Live and recorded data go through here, so both give the same float."""
    return sec + nanosec * 1e-9


def seconds_to_stamp(t: float) -> tuple[int, int]:
    """`t` as the seconds and nanoseconds of a ROS stamp."""
    sec = int(t // 1)
    carry, nanosec = divmod(round((t - sec) * 1e9), 1_000_000_000)
    return sec + carry, nanosec


class ImuSample(NamedTuple):
    """Gyro (rad/s) and specific force (m/s2), with the sender's orientation if it has one."""

    t: float
    gyro: Vector
    accel: Vector
    orientation: Quaternion | None = None


class FieldSample(NamedTuple):
    """Magnetic field (T) in the IMU's frame."""

    t: float
    field: Vector


class HeadingSample(NamedTuple):
    """A compass reading as ENU yaw (rad)."""

    t: float
    yaw: float


class ImageSample(NamedTuple):
    """A camera frame: rows, columns, and blue, green, red."""

    t: float
    image: NDArray[np.uint8]


class DotsSample(NamedTuple):
    """One (u, v) pixel per laser, left first: NaN for a hidden dot, empty when none is seen."""

    t: float
    pixels: tuple[tuple[float, float], ...]


class WallFix(NamedTuple):
    """A measured distance (m) and angle (rad) to the wall.

    A variance that is not positive means unknown. A NaN angle means that only range was measured.
    """

    t: float
    distance: float
    angle: float
    distance_variance: float = 0.0
    angle_variance: float = 0.0
    covariance: float = 0.0


class RangeSample(NamedTuple):
    """A sonar's distance (m) to whatever is straight ahead."""

    t: float
    range: float


class BeamsSample(NamedTuple):
    """Where each beam of a DVL struck: x, y, z (m) from the DVL in body axes, or NaN."""

    t: float
    points: tuple[Vector, ...]


class SpeedSample(NamedTuple):
    """The forward speed (m/s), as a DVL measures it, and that to the left if it gives one."""

    t: float
    speed: float
    sway: float | None = None


class Wrench(NamedTuple):
    """Commanded surge force (N) and yaw moment (N m), in force from `t` on."""

    t: float
    force: float
    moment: float


class AppliedMoment(NamedTuple):
    """The yaw moment (N m) that the thrusters were told to give, where an autopilot steers."""

    t: float
    moment: float


class Setpoint(NamedTuple):
    """The distance to hold (m)."""

    t: float
    distance: float


class ModelUpdate(NamedTuple):
    """What an autotune found: parameter values by dotted name, such as `vehicle.yaw.inertia`."""

    t: float
    values: Mapping[str, float]


class AttitudeEstimate(NamedTuple):
    """The attitude filter's answer to one IMU sample, in the body frame.

    `rate` has the gyro bias removed. `accel` is the calibrated specific force.
    `orientation_covariance` is 3x3, row by row, for small rotations about the world axes (rad2).
    """

    t: float
    orientation: Quaternion
    rate: Vector
    accel: Vector
    gyro_bias: Vector
    orientation_covariance: tuple[float, ...]
    rate_variance: Vector


class WallEstimate(NamedTuple):
    """The vehicle relative to the wall, at one control tick.

    `surge` is the forward speed that explains the change of distance (d' = -surge cos(angle)),
    and `yaw_rate` is the rate of `angle`.
    """

    t: float
    distance: float
    angle: float
    surge: float
    yaw_rate: float
    distance_variance: float
    angle_variance: float
    surge_variance: float
    yaw_rate_variance: float


class Truth(NamedTuple):
    """Where a simulated vehicle really is. No estimator ever sees this.

    `position` (m, ENU) and `orientation` are in the world; `surge`, `sway` (m/s over ground) and
    `yaw_rate` are in the body; `distance` and `angle` refer to the nearest point of the wall.
    """

    t: float
    distance: float
    angle: float
    position: Vector
    orientation: Quaternion
    surge: float
    sway: float
    yaw_rate: float


Sample = (
    ImuSample
    | FieldSample
    | HeadingSample
    | ImageSample
    | DotsSample
    | RangeSample
    | BeamsSample
    | AppliedMoment
    | SpeedSample
    | WallFix
    | Wrench
    | Setpoint
    | ModelUpdate
    | AttitudeEstimate
    | WallEstimate
    | Truth
)
