"""Judging the wall estimate by the guard's raw evidence: whether it is blind, and whether wrong."""

import math

import numpy as np

from distance_keeping.control.guard import Guard
from distance_keeping.core.numerics import wrap
from distance_keeping.samples import WallEstimate

FRESH_RANGE = 1.0
"""s. A range that is no older ends backing away, and can contradict the estimate."""

_BLIND_TIMES, _BLIND_SIGMAS = (4.0, 6.5), (2.0, 4.0)
"""Dead reckoning ends when the wall is within so many standard deviations, after so many
seconds blind. In a long dropout the error grows so fast that it outruns the pilot's reaction."""
_WRONG_ANGLE, _WRONG_DISTANCE, _WRONG_SPEED = 0.4, 0.3, 0.5
"""rad, share and m/s by which an estimate may differ from the raw evidence."""
_MAX_ANGLE_BLIND = 0.4
"""rad. Beyond this, the pilot's slide may lead to the wall."""
_UNKNOWN_SPEED = 0.15
"""m/s. A loop that follows a less certain speed moves the vehicle more than the water would."""
_CARRIED_OFF = 1.0
"""m. Blind, our thrust may seem to take the vehicle so much further out than the estimate shows.
Beyond that the loop is chasing a false one, up to a speed at which a hull tumbles."""


def blind_time(guard: Guard, estimate: WallEstimate) -> float:
    """Seconds since the last range."""
    return 0.0 if guard.seen_at is None else estimate.t - guard.seen_at


def can_reckon(guard: Guard, estimate: WallEstimate) -> bool:
    """Whether a hold may go on by dead reckoning."""
    return abs(guard.angle) <= _MAX_ANGLE_BLIND and estimate.surge_variance <= _UNKNOWN_SPEED**2


def dropout(guard: Guard, estimate: WallEstimate, longest: float) -> str:
    """Why the distance is no longer known, as after `longest` (s) with no range; empty if it is."""
    blind, safety = blind_time(guard, estimate), guard.params.safety
    if guard.misled:
        return "laser dropout: the wall sensor is stuck on one reading"
    if guard.too_near and blind > FRESH_RANGE:
        return "laser dropout: the wall may be nearer than the sensors can see"
    if blind > min(safety.dead_reckoning_time, safety.max_blind_time, longest):
        return f"laser dropout: no wall fix for {blind:.1f} s"
    if blind > FRESH_RANGE and guard.distance - estimate.distance > _CARRIED_OFF:
        return "laser dropout: the estimate does not follow the thrust astern"
    sigma = math.sqrt(estimate.distance_variance)
    if np.interp(blind, _BLIND_TIMES, _BLIND_SIGMAS) * sigma > estimate.distance:
        return (
            f"laser dropout: the distance is {estimate.distance:.2f} m give or take "
            f"{sigma:.2f} m, too unsure so near the wall"
        )
    return ""


def corrected(guard: Guard, estimate: WallEstimate) -> WallEstimate:
    """The estimate, with the raw evidence in place of each part that is far from it."""
    if abs(wrap(estimate.angle - guard.angle)) > _WRONG_ANGLE:
        estimate = estimate._replace(angle=guard.angle)
    if guard.seen_at is None or guard.misled or blind_time(guard, estimate) > FRESH_RANGE:
        return estimate
    if abs(estimate.distance - guard.distance) > _WRONG_DISTANCE * max(guard.distance, 1.0):
        return estimate._replace(distance=guard.distance, surge=guard.closing)
    if abs(estimate.surge - guard.closing) > _WRONG_SPEED:
        return estimate._replace(surge=guard.closing)
    return estimate
