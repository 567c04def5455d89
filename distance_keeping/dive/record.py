"""A recorded dive as arrays, for the analyses that look at all of it at once.

Each series is in order of time, in seconds from the start of the dive. Angles are unwrapped.
"""

from typing import NamedTuple

import numpy as np

from distance_keeping.core.numerics import Array


class Fixes(NamedTuple):
    """Every wall fix, with the wall filter's verdict (1 or 0) and its error in predicting it."""

    t: Array
    distance: Array
    angle: Array
    distance_variance: Array
    angle_variance: Array
    accepted: Array
    distance_innovation: Array
    angle_innovation: Array


class Motion(NamedTuple):
    """The wall filter's estimates."""

    t: Array
    distance: Array
    angle: Array
    surge: Array
    yaw_rate: Array

    def squareness(self, t: Array) -> Array:
        """The share of surge thrust that points at the wall, at the times `t`."""
        latest = np.searchsorted(self.t, t, side="right").clip(1) - 1
        share: Array = np.cos(self.angle[latest])
        return share


class Inertial(NamedTuple):
    """Integrals of the calibrated IMU, with its biases left in.

    `turn` (rad) is about the vertical. `speed` (m/s) is forward, with the gravity that the gyro
    accounts for taken out. `roll` is by the gyro, and `lean` (rad s) the integral of the roll that
    the accelerometer reads. `gaps` counts the interruptions so far: nothing is known across one.
    """

    t: Array
    turn: Array
    speed: Array
    roll: Array
    lean: Array
    gaps: Array


class Headings(NamedTuple):
    """ENU yaw (rad), by the compass or else by the magnetometer."""

    t: Array
    yaw: Array


class Misses(NamedTuple):
    """How far (px) each dot is from its beam's line in the image: a row for each frame."""

    t: Array
    pixels: Array


class Commands(NamedTuple):
    """Thrust commands, each in force until the next. A lapse is there as a neutral one."""

    t: Array
    force: Array
    moment: Array

    def mean(self, axis: str, edges: Array) -> Array:
        """The mean thrust of "surge" or "yaw" from each of `edges` to the next."""
        first, last = np.searchsorted(self.t, edges[[0, -1]])
        span = slice(max(first - 1, 0), last + 1)
        t, thrust = self.t[span], (self.force if axis == "surge" else self.moment)[span]
        impulse = np.append(0.0, np.cumsum(thrust[:-1] * np.diff(t)))
        means: Array = np.diff(np.interp(edges, t, impulse)) / np.diff(edges)
        return means


class Dive(NamedTuple):
    """`origin` is the stamp at time 0. `left_out` counts samples that were on another clock."""

    origin: float
    duration: float
    left_out: int
    fixes: Fixes
    estimates: Motion
    inertial: Inertial
    headings: Headings
    misses: Misses
    commands: Commands
