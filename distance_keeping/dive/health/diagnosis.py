"""The diagnosis of a dive: first the sensors, then the vehicle."""

import math
from dataclasses import dataclass

from distance_keeping.dive.health.blame import Suspicion
from distance_keeping.dive.health.changes import Change, changed_model, explain, undecided
from distance_keeping.dive.health.response import Apparent, apparent_model
from distance_keeping.dive.health.sensors import find_suspects
from distance_keeping.dive.health.series import Series
from distance_keeping.dive.health.signals import Signals
from distance_keeping.dive.record import Dive
from distance_keeping.params.vehicle import VehicleModel
from distance_keeping.params.wall import WallParams
from distance_keeping.reconcile import Measurement

_THRUST_AS_WITNESS = 0.12
"""How far the model may be off, when thrust has to say whether lasers or accelerometer are."""


@dataclass(frozen=True)
class Diagnosis:
    """Times are seconds from the start of the dive, and findings come strongest first.

    `compared` names the sensors that had another to be set against. `undecided` has, for each axis,
    the changes that the dive cannot rule out; `distrusted` the axes whose sensor is a suspect.
    `disagreements` holds compass and laser angle less the heading by the sensor `reference`.
    """

    suspicions: list[Suspicion]
    changes: list[Change]
    apparent: dict[str, Apparent]
    undecided: dict[str, list[str]]
    distrusted: list[str]
    proposed: VehicleModel
    compared: list[str]
    reference: str
    disagreements: dict[str, Series]

    @property
    def suspects(self) -> list[str]:
        """The sensors that may be wrong, likeliest first."""
        first = [each.sensors[0] for each in self.suspicions]
        others = [name for each in self.suspicions for name in each.sensors]
        return list(dict.fromkeys(first + others))


def diagnose(dive: Dive, params: WallParams) -> Diagnosis:
    """Reconcile the sensors of `dive`, and compare its manoeuvres with `params.vehicle`."""
    signals, vehicle = Signals(dive, params.wall), params.vehicle
    sources = {"surge": "laser", "yaw": signals.reference}
    apparent = {}
    for axis, position, walk in (
        ("surge", signals.nearness, params.wall.force_walk),
        ("yaw", signals.heading, params.wall.moment_walk),
    ):
        if found := apparent_model(dive, axis, position, getattr(vehicle, axis), walk):
            apparent[axis] = found

    suspicions = find_suspects(signals, dive.misses, params.laser.noise, _thrust(apparent))
    distrusted = [a for a, name in sources.items() if any(name == s.sensors[0] for s in suspicions)]
    changes = {
        axis: explain(axis, found, getattr(vehicle, axis))
        for axis, found in apparent.items()
        if axis not in distrusted
    }
    unchanged = [axis for axis in sources if axis not in distrusted and not changes.get(axis)]
    compared = [signals.reference, *signals.headings] if signals.headings else []
    return Diagnosis(
        suspicions,
        sorted((c for own in changes.values() for c in own), key=lambda change: -change.chi2),
        apparent,
        {axis: own for axis in unchanged if (own := undecided(apparent.get(axis)))},
        distrusted,
        VehicleModel(*(changed_model(getattr(vehicle, a), changes.get(a, [])) for a in sources)),
        compared,
        signals.reference,
        signals.disagreements,
    )


def _thrust(apparent: dict[str, Apparent]) -> Measurement | None:
    """The motion that the thrust should have given, over the motion that the lasers saw."""
    if not (surge := apparent.get("surge")):
        return None
    ratio = math.exp(surge.inertia)
    return Measurement(ratio, ratio * math.sqrt(surge.covariance[0, 0] + _THRUST_AS_WITNESS**2))
