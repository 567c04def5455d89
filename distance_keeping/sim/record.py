"""The record of a closed-loop dive, and its scores."""

import math
from dataclasses import dataclass, field
from itertools import dropwhile, pairwise
from operator import not_

import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.samples import ModelUpdate, Truth, WallEstimate, WallFix, Wrench
from distance_keeping.sim.scenario import Scenario

_RECOVERY = 20.0
"""s after the start of a dropout, or the end of a setpoint change, that are not steady."""
_PEAK_WINDOW = 7.0
"""s after the start of a dropout in which its peak error is sought."""


@dataclass
class Record:
    """`events` holds each change of the controller's mode, as (time, "mode" or "mode: why")."""

    scenario: Scenario
    truth: list[Truth] = field(default_factory=list)
    estimates: list[WallEstimate] = field(default_factory=list)
    fixes: list[WallFix] = field(default_factory=list)
    commands: list[Wrench] = field(default_factory=list)
    events: list[tuple[float, str]] = field(default_factory=list)
    model: ModelUpdate | None = None
    radius: float = 0.0
    """m. The vehicle touches the wall at this distance."""
    score_until: float = math.inf
    """s. Later errors do not count, though a contact does."""


def score(record: Record) -> dict[str, float | bool | None]:
    """True errors (m, rad) from the scenario's `score_from` on; None where nothing counts.

    `distance_rms` leaves out 20 s from the start of each dropout, and setpoint changes with the
    20 s after them. `dropout_peak` is the median over dropouts of the largest error within 7 s of
    the start. `completed` says that the controller thrust without a break from its first command
    to the end.
    """
    scenario = record.scenario
    t, distance, angle = np.array([truth[:3] for truth in record.truth]).reshape(-1, 3).T
    error = distance - np.array([scenario.setpoint(time) for time in t])
    scored = (t >= scenario.score_from) & (t < record.score_until)

    steady, peaks = scored.copy(), []
    for start, _ in scenario.dropouts():
        steady &= (t < start) | (t >= start + _RECOVERY)
        if (window := (t >= start) & (t <= start + _PEAK_WINDOW)).any():
            peaks.append(np.abs(error[window]).max())
    points = zip(scenario.setpoints.times, scenario.setpoints.levels, strict=True)
    for (start, before), (end, after) in pairwise(points):
        if before != after:
            steady &= (t < start) | (t >= end + _RECOVERY)

    thrusting = list(dropwhile(not_, (any(command[1:]) for command in record.commands)))
    return {
        "distance_rms": _rms(error[steady]),
        "dropout_peak": float(np.median(peaks)) if peaks else None,
        "angle_rms": _rms(angle[scored]),
        "min_distance": float(distance.min()) if len(t) else None,
        "touched": bool((distance <= record.radius).any()),
        "completed": bool(thrusting) and all(thrusting),
    }


def _rms(values: Array) -> float | None:
    return math.sqrt(np.mean(values**2)) if len(values) else None
