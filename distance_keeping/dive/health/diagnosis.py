"""The diagnosis of a dive: first the sensors, then the vehicle."""

import math
from dataclasses import dataclass, replace

from distance_keeping.dive.axes import has_speed, shows_surge, surge_record, yaw_record
from distance_keeping.dive.health.blame import Suspicion
from distance_keeping.dive.health.changes import Change, changed_model, explain, undecided
from distance_keeping.dive.health.piloting import likeliest_step, over_model, usual_speed
from distance_keeping.dive.health.response import Apparent, apparent_model
from distance_keeping.dive.health.sensors import find_suspects
from distance_keeping.dive.health.series import Series
from distance_keeping.dive.health.signals import Signals
from distance_keeping.dive.record import Dive
from distance_keeping.identify.estimation import try_estimate
from distance_keeping.identify.manoeuvres import find_manoeuvres
from distance_keeping.params.vehicle import VehicleModel
from distance_keeping.params.wall import WallParams
from distance_keeping.reconcile import Measurement

_THRUST_MODEL_ERROR = 0.12
"""How far the model may be off, when thrust has to say whether lasers or accelerometer are."""
_ROUGH = 0.1
"""A `thrust_error` from which the default model, made for gentle motion, is no baseline."""
_ALIKE = 0.2
"""Unless inertia and drag are both within this logarithm of it."""


@dataclass(frozen=True)
class Diagnosis:
    """Times are seconds from the start of the dive, and findings come strongest first.

    `compared` names the sensors that had another to be set against. `undecided` has, for each axis,
    the changes that the dive cannot rule out; `distrusted` the axes whose sensor is a suspect.
    `disagreements` holds compass and laser angle less the heading by the sensor `reference`.
    `unmodelled` are the axes that only the default model was given for, where that says nothing.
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
    unmodelled: tuple[str, ...] = ()

    @property
    def suspects(self) -> list[str]:
        """The sensors that may be wrong, likeliest first."""
        first = [each.sensors[0] for each in self.suspicions]
        others = [name for each in self.suspicions for name in each.sensors]
        return list(dict.fromkeys(first + others))


def diagnose(dive: Dive, params: WallParams) -> Diagnosis:
    """Reconcile the sensors of `dive`, and compare its manoeuvres with `params.vehicle`."""
    signals, vehicle = Signals(dive, params.wall), params.vehicle
    sources = {"surge": "speed" if has_speed(dive) else "laser", "yaw": signals.reference}
    apparent, changes, unmodelled = {}, {}, []
    for axis in sources:
        found, changes[axis] = _judge(dive, axis, signals, params)
        if found:
            apparent[axis] = found
            if not changes[axis] and _has_no_baseline(axis, found, vehicle):
                unmodelled.append(axis)

    thrust = None if has_speed(dive) else _thrust(apparent)
    suspicions = find_suspects(signals, dive.misses, params.laser.noise, thrust)
    distrusted = [a for a, name in sources.items() if any(name == s.sensors[0] for s in suspicions)]
    changes = {axis: own for axis, own in changes.items() if axis not in distrusted}
    unchanged = [axis for axis, own in changes.items() if not own and axis not in unmodelled]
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
        tuple(unmodelled),
    )


def _judge(
    dive: Dive, axis: str, signals: Signals, params: WallParams
) -> tuple[Apparent | None, list[Change]]:
    """What one axis appears to be, and the changes that would explain that."""
    model, tuning = getattr(params.vehicle, axis), params.wall
    if axis == "surge":
        record, position, walk = surge_record(dive), signals.nearness, tuning.force_walk
    else:
        record, position, walk = yaw_record(dive), signals.heading, tuning.moment_walk
    manoeuvres = find_manoeuvres(record, axis)
    whole = try_estimate(manoeuvres)
    if not (whole and (whole.brisk or (axis == "surge" and has_speed(dive)))):
        if axis == "surge" and not shows_surge(dive):
            return None, []
        gentle = apparent_model(dive, axis, position, model, walk)
        return gentle, explain(axis, gentle, model) if gentle else []

    speed = usual_speed(manoeuvres)
    found, within = over_model(whole, model, speed), []
    if step := likeliest_step(manoeuvres, whole):
        later_over_earlier, later = step
        if within := explain(axis, later_over_earlier, replace(model, inertia_sigma=0.0)):
            found = over_model(later, model, speed, later_over_earlier.since)
    if _has_no_baseline(axis, found, params.vehicle):
        return found, within
    return found, within or explain(axis, found, model)


def _has_no_baseline(axis: str, found: Apparent, vehicle: VehicleModel) -> bool:
    given, default = getattr(vehicle, axis), getattr(VehicleModel(), axis)
    is_default = (given.inertia, given.drag) == (default.inertia, default.drag)
    return is_default and found.thrust_error > _ROUGH and max(map(abs, found[:2])) > _ALIKE


def _thrust(apparent: dict[str, Apparent]) -> Measurement | None:
    """The motion that the thrust should have given, over the motion that the lasers saw."""
    if not (surge := apparent.get("surge")):
        return None
    ratio = math.exp(surge.inertia)
    return Measurement(ratio, ratio * math.sqrt(surge.covariance[0, 0] + _THRUST_MODEL_ERROR**2))
