"""The inertia and drag that brisk piloting shows, over those of the given model.

Here the disturbances are the model's own error, whose size must be learnt from the dive. So the
fit is that of `identify`, and a dive agrees with the model that was identified from it.
"""

import math

import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.dive.health.response import Apparent
from distance_keeping.identify.estimation import Estimate, try_estimate
from distance_keeping.identify.manoeuvres import Manoeuvres
from distance_keeping.params.vehicle import AxisModel

_THRUST_ERROR = 1.2
"""By how many times the model's error the effect of a command differs, with no fault."""
_LEAST_PART, _LEAST_DURATION = 0.25, 40.0
"""The share of the manoeuvres, and their seconds, that must lie on each side of a change."""


def usual_speed(manoeuvres: Manoeuvres) -> float:
    """A high rate that is often reached, so that one wild spin does not set it."""
    return max(float(np.percentile(np.abs(manoeuvres.rate[manoeuvres.scored]), 90)), 1e-3)


def over_model(found: Estimate, model: AxisModel, speed: float, since: float = 0.0) -> Apparent:
    """Drag is compared as a force at `speed`: its two terms are hard to tell apart."""
    given = model.inertia, max((model.linear_drag + model.drag * speed) * speed, 1e-9)
    logarithms, covariance = _logarithms(found, speed)
    inertia, drag = (logarithms - np.log(given)).tolist()
    return Apparent(inertia, drag, covariance, since, 0, _THRUST_ERROR * found.model_error)


def likeliest_step(manoeuvres: Manoeuvres, whole: Estimate) -> tuple[Apparent, Estimate] | None:
    """The later part of the dive over the earlier, and its fit; None if it is no worse.

    They are split where the running sum of the measurements' influence strays furthest.
    """
    scored, speed = manoeuvres.scored, usual_speed(manoeuvres)
    pull = (whole.influence @ _jacobian(whole, speed).sum(axis=0))[scored]
    share = np.arange(1, len(pull) + 1) / len(pull)
    allowed = np.minimum(share, 1 - share) > max(_LEAST_PART, _LEAST_DURATION / manoeuvres.duration)
    if not allowed.any():
        return None
    rise = -np.cumsum(pull - pull.mean())[allowed] / np.sqrt(share * (1 - share))[allowed]
    split = float(manoeuvres.record.t[scored][allowed][rise.argmax()])
    earlier = try_estimate(manoeuvres.between(-math.inf, split))
    later = try_estimate(manoeuvres.between(split, math.inf))
    if not (earlier and later):
        return None
    (before, first), (after, second) = (_logarithms(x, speed) for x in (earlier, later))
    inertia, drag = (after - before).tolist()
    # Short parts trade inertia for drag, so in rough data only a clear rise of both counts.
    if whole.brisk and min(inertia, drag) < 1.5 * whole.model_error:
        return None
    trade = whole.model_error**2 * np.array([[1.0, -1.0], [-1.0, 1.0]])
    thrust_error = _THRUST_ERROR * whole.model_error
    return Apparent(inertia, drag, first + second + trade, split, 0, thrust_error), later


def _logarithms(found: Estimate, speed: float) -> tuple[Array, Array]:
    """Of inertia and of drag at `speed`, with their covariance if the model's form were right."""
    jacobian, dynamics = _jacobian(found, speed), found.dynamics
    values = np.log([dynamics.inertia, max(dynamics.drag_force(speed), 1e-9)])
    return values, jacobian @ found.scatter @ jacobian.T


def _jacobian(found: Estimate, speed: float) -> Array:
    jacobian = np.zeros((2, len(found.dynamics)))
    jacobian[0, 0] = 1 / found.dynamics.inertia
    jacobian[1, 1:3] = np.array([speed**2, speed]) / max(found.dynamics.drag_force(speed), 1e-9)
    return jacobian
