"""Parameters of `gazebo_node`."""

import math
from dataclasses import dataclass

from distance_keeping.errors import InputError
from distance_keeping.params.declare import Parameters, param
from distance_keeping.params.rig import CameraParams, LaserParams

THRUSTERS = ("front_left", "front_right", "rear_left", "rear_right")
"""The order of every list of thrusters."""


@dataclass(frozen=True)
class GazeboSetup(Parameters):
    """What the node must know of the world and the model, and how its lasers behave."""

    wall: tuple[float, ...] = param(
        (0.0, 2.0, math.pi / 2),
        "m, m, rad",
        "x and y of a point on the wall's face, and the yaw that looks into it, in the world.",
        -1e6,
        1e6,
        length=3,
    )
    thruster_positions: tuple[float, ...] = param(
        (0.16, 0.17, 0.16, -0.17, -0.16, 0.17, -0.16, -0.17),
        "m",
        "x, y in the body of each thruster: front left, front right, rear left, rear right.",
        -100.0,
        100.0,
        length=8,
    )
    thruster_angles: tuple[float, ...] = param(
        (-math.pi / 4, math.pi / 4, math.pi / 4, -math.pi / 4),
        "rad",
        "Yaw in the body of each thruster's push.",
        -math.tau,
        math.tau,
        length=4,
    )
    max_thrust: float = param(30.0, "N", "Of one thruster, either way.", 1e-3, 1e5)
    command_timeout: float = param(
        0.5, "s", "Simulated time after which a command gives way to neutral.", 0.05, 10.0
    )
    steady_timeout: float = param(
        2.0, "s", "As command_timeout, but in real time, for poses that stop.", 0.05, 3600.0
    )
    station: float = param(
        1.5, "m", "Distance that is kept until the first thrust is commanded; 0 drifts.", 0.0, 100.0
    )
    dots_rate: float = param(
        2.0, "Hz", "Of computed dots; at most that of the poses.", 0.01, 1000.0
    )
    dots_latency: float = param(
        0.15, "s", "From the stamp of the dots to their sending.", 0.0, 10.0
    )
    dropout_first: float = param(120.0, "s", "Simulated time of the first dropout.", 0.0, 1e7)
    dropout_period: float = param(40.0, "s", "From the start of one to the next.", 0.1, 1e7)
    dropout_length: float = param(0.0, "s", "How long the dots are gone; 0 for never.", 0.0, 1e7)
    seed: int = param(0, "", "Seed of the noise on the dots.", 0, 2**53)
    outline: tuple[float, ...] = param(
        (),
        "rad, m, rad",
        "The wall from above, from the point of gazebo.wall leftward: corner, length and bend of "
        "each piece, positive if convex. Empty for an endless plane.",
        -1e3,
        1e3,
    )
    piles: tuple[float, ...] = param(
        (), "m", "x and y in the world, and radius, of each pile before the outline.", -1e6, 1e6
    )
    thruster_lag: float = param(0.0, "s", "Time constant of each thruster.", 0.0, 10.0)
    dead_zone: float = param(0.0, "N", "A thruster that is asked for less gives none.", 0.0, 1e5)
    slide_force: float = param(
        7.0, "N", "Of the scripted pilot of `distance-keeping gazebo`, to the left.", 0.1, 1e3
    )
    computed_dots: bool = param(
        True, "", "Compute laser/dots from the pose. False leaves them to laser_node."
    )

    def check(self) -> None:
        if len(self.outline) % 3 or any(length <= 0 for length in self.outline[1::3]):
            raise InputError(
                "parameter 'gazebo.outline' needs a corner, a length above 0 and a bend for each "
                "piece"
            )
        if len(self.piles) % 3 or any(radius <= 0 for radius in self.piles[2::3]):
            raise InputError("parameter 'gazebo.piles' needs x, y and a radius above 0 for each")
        if self.piles and not self.outline:
            raise InputError("parameter 'gazebo.piles' needs 'gazebo.outline'")
        if 0 < self.station < 0.05:
            raise InputError("parameter 'gazebo.station' must be 0, or at least 0.05 m")
        if self.dropout_length >= self.dropout_period:
            raise InputError(
                "parameter 'gazebo.dropout_length' must be less than 'gazebo.dropout_period'"
            )


@dataclass(frozen=True)
class GazeboParams(Parameters):
    """Everything that `gazebo_node` takes."""

    gazebo: GazeboSetup = GazeboSetup()
    camera: CameraParams = CameraParams()
    laser: LaserParams = LaserParams()
