"""One axis of a dive as thrust and position, in the form that identification takes."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from distance_keeping.dive.record import Dive
from distance_keeping.identify import Experiment
from distance_keeping.identify.ranges import without_turns

LEAST_SAMPLES = 20
_LEAST_STEADY = 0.7
_LONGEST_STEP = 0.15
"""s. A slower gyro misses too much of a turn."""


def has_speed(dive: Dive) -> bool:
    """Whether the dive measures its forward speed, which then stands in for the wall."""
    return len(dive.speeds.t) >= LEAST_SAMPLES


def has_wall(dive: Dive, axis: str) -> bool:
    """Whether the wall filter followed the distance, for "surge", or the angle, for "yaw"."""
    measured = dive.fixes.distance if axis == "surge" else dive.fixes.angle
    usable = np.isfinite(measured[dive.fixes.accepted > 0]).sum()
    return bool(usable >= LEAST_SAMPLES and len(dive.estimates.t))


def yaw_record(dive: Dive) -> Experiment:
    """The turn by the gyro, or else by the compass, or else against the wall."""
    imu, fixes, angled = dive.inertial, dive.fixes, np.isfinite(dive.fixes.angle)
    if len(imu.t) >= LEAST_SAMPLES and np.median(np.diff(imu.t)) < _LONGEST_STEP:
        t, turn = imu.t, imu.turn
    elif len(dive.headings.t) >= LEAST_SAMPLES:
        t, turn = dive.headings
    else:
        t, turn = fixes.t[angled], fixes.angle[angled]
    return Experiment(t, turn, dive.commands.t, dive.commands.moment)


def surge_record(dive: Dive) -> Experiment:
    """Travel by the measured speed, or else toward the wall."""
    if not has_speed(dive):
        return approach_record(dive)
    travel = cumulative_trapezoid(dive.speeds.speed, dive.speeds.t, initial=0.0)
    return Experiment(dive.speeds.t, travel, dive.commands.t, dive.commands.force)


def approach_record(dive: Dive) -> Experiment:
    """Minus the distance, with the thrust that points at the wall."""
    t, force, _ = dive.commands
    record = Experiment(dive.fixes.t, -dive.fixes.distance, t, force * dive.squareness(t))
    return record if dive.has_angle else without_turns(record, *yaw_record(dive)[:2])


def shows_surge(dive: Dive) -> bool:
    """Whether the wall measurements do: bare ranges do not, if many are taken in fast turns."""
    return has_speed(dive) or len(surge_record(dive).t) >= _LEAST_STEADY * len(dive.fixes.t)
