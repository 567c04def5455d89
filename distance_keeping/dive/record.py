"""A recorded dive as arrays, for the analyses that look at all of it at once.

Each series is in order of time, in seconds from the start of the dive. Angles are unwrapped.
"""

from typing import NamedTuple

import numpy as np

from distance_keeping.core.numerics import Array

_ENOUGH = 1000
"""Fixes that show whether a sensor measures the angle."""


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


class Inertial(NamedTuple):
    """Integrals of the calibrated IMU, with its biases left in.

    `turn` (rad) is about the vertical. `speed` (m/s) is forward, with the gravity that the gyro
    accounts for taken out. `roll` is by the gyro, and `lean` (rad s) the integral of the roll that
    the accelerometer reads. `gaps` counts the interruptions so far: nothing is known across one.
    `tipping` (rad) is the whole path of rotation about level axes. `steep` counts the samples
    at a pitch of over 45 degrees, where yaw means little.
    """

    t: Array
    turn: Array
    speed: Array
    roll: Array
    lean: Array
    gaps: Array
    tipping: Array
    steep: Array

    @property
    def breaks(self) -> Array:
        """Counts the gaps and the steep samples: across these the size of a motion is unknown."""
        return self.gaps + self.steep


class Headings(NamedTuple):
    """ENU yaw (rad), by the compass or else by the magnetometer."""

    t: Array
    yaw: Array


class Speeds(NamedTuple):
    """The measured forward speed (m/s)."""

    t: Array
    speed: Array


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
    speeds: Speeds

    @property
    def has_angle(self) -> bool:
        """Whether the fixes measure the wall's angle, and not only a range."""
        return bool(np.isfinite(self.fixes.angle[:_ENOUGH]).any())

    def squareness(self, t: Array) -> Array:
        """The share of surge thrust that changes the distance, at the times `t`.

        It is 1 if no angle is measured: a range lies along the thrust.
        """
        if not len(self.estimates.t) or not self.has_angle:
            return np.ones(len(t))
        latest = np.searchsorted(self.estimates.t, t, side="right").clip(1) - 1
        share: Array = np.cos(self.estimates.angle[latest])
        return share
