"""What has changed in the vehicle, given the inertia and drag that it appears to have.

More drag raises the apparent drag, and a payload the apparent inertia. Weaker thrusters raise both.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from distance_keeping.dive.health.response import Apparent
from distance_keeping.params.vehicle import AxisModel
from distance_keeping.reconcile import estimate_linear

_EFFECTS = {"drag": (0.0, 1.0), "thruster_efficiency": (1.0, 1.0), "inertia": (1.0, 0.0)}
_PENALTIES = {"drag": 4.2, "thruster_efficiency": 4.2, "inertia": 20.0}
"""The chi-square that each cause must explain to be believed. Inertia seldom changes alone."""
_SECOND = 6.0
"""More for a second cause. The model's own errors make weaker thrusters look like two."""
_LEAST_CHANGE = 0.18
"""As a logarithm: 20 % more drag, or 16 % less thrust. Less is within the error of a model."""
_EQUAL_FIT = 2.0
"""Another cause whose fit is within this chi-square of the chosen one is named beside it."""
_MODEL_ERROR = 0.06, 0.12
"""The least and the most that a model's inertia or drag is taken to be off, as a share."""
_MOST_SHARED = 0.2
"""The most of a model's own sigma that counts, as a share."""
_NOTABLE = 1.35
"""A factor that the dive must rule out, for the vehicle to be called unchanged."""


class Change(NamedTuple):
    """`factor` is now over before, between `low` and `high` at 95 %. It held from `since` (s)."""

    cause: str
    axis: str
    factor: float
    low: float
    high: float
    since: float
    chi2: float
    rivals: tuple[str, ...]


def explain(axis: str, apparent: Apparent, model: AxisModel) -> list[Change]:
    """The fewest causes that account for `apparent`; none if the model still fits."""
    shares = model.inertia_sigma / model.inertia, model.drag_sigma / (model.drag or math.inf)
    least, most = _MODEL_ERROR
    own = np.clip(shares, min(max(least, apparent.thrust_error), most), most)
    # What a model's inertia may be off beyond that is the thrust curve's doing, so drag shares it.
    shared = max(apparent.thrust_error**2, min(shares[0], _MOST_SHARED) ** 2 - most**2)
    noise = apparent.covariance + np.diag(own**2) + shared
    observed = np.array([apparent.inertia, apparent.drag])
    fits = {
        causes: estimate_linear(
            np.transpose([_EFFECTS[c] for c in causes]), observed, noise, lower=0
        )
        for count in (1, 2)
        for causes in combinations(_EFFECTS, count)
    }
    unchanged = float(observed @ np.linalg.solve(noise, observed))
    costs = {(): unchanged} | {
        causes: fit.chi2 + sum(_PENALTIES[c] for c in causes) + _SECOND * (len(causes) - 1)
        for causes, fit in fits.items()
        if fit.values.min() > _LEAST_CHANGE
    }
    best = min(costs, key=costs.__getitem__)
    if not best:
        return []
    fit, changes = fits[best], []
    rivals = tuple(c for c in _EFFECTS if c not in best and fits[c,].chi2 < fit.chi2 + _EQUAL_FIT)
    for cause, *logs in zip(best, fit.values, fit.low, fit.high, strict=True):
        factor, *ends = np.exp(np.multiply(logs, -1 if cause == "thruster_efficiency" else 1))
        low, high, gain = min(ends), max(ends), unchanged - fit.chi2
        changes.append(Change(cause, axis, factor, low, high, apparent.since, gain, rivals))
    return changes


def undecided(apparent: Apparent | None) -> list[str]:
    """The causes that there was too little motion to rule out."""
    causes = {"inertia": "thruster_efficiency", "drag": "drag"}
    if not apparent:
        return list(causes.values())
    factors = apparent._replace(thrust_error=0.0).factors()
    # No more motion would narrow the model's own error, so that does not count.
    allowed = _NOTABLE * math.exp(1.96 * apparent.thrust_error)
    return [causes[name] for name, (_, _, high) in factors.items() if high > allowed]


def least_loss(apparent: Apparent) -> float:
    """The share of thrust whose loss the model's own error would hide."""
    return 1 - math.exp(-math.sqrt(_PENALTIES["thruster_efficiency"]) * apparent.thrust_error)


def changed_model(model: AxisModel, changes: list[Change]) -> AxisModel:
    """The model counts in commanded thrust, so weaker thrusters raise all of its terms."""
    factors = dict.fromkeys(_EFFECTS, 1.0) | {change.cause: change.factor for change in changes}
    weaker = 1 / factors["thruster_efficiency"]
    inertia, drag = weaker * factors["inertia"], weaker * factors["drag"]
    scales = {"inertia": inertia, "drag": drag, "linear_drag": drag, "bias": weaker}
    names = {name + end: scale for name, scale in scales.items() for end in ("", "_sigma")}
    limits = AxisModel.declarations()
    return model.updated(
        {
            name: np.clip(scale * getattr(model, name), limits[name].low, limits[name].high)
            for name, scale in names.items()
        }
    )
