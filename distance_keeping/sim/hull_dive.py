"""The dive along the hull of Gazebo's world: what the pilot does, and how each stretch went."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distance_keeping.params.gazebo import GazeboSetup
from distance_keeping.samples import Truth
from distance_keeping.sim.posed_lasers import Scene

RADIUS = 0.27
"""m. No part of the vehicle is further from its centre, seen from above."""

ENGAGE_TIME = 3.0
"""s"""

STRETCHES = {"flat": (0.0, 9.0), "curve": (9.0, 17.0), "step": (17.0, 20.5), "pile": (20.5, 24.0)}
"""m along the wall of hull.yaml. The curve includes the 2 m after it, where the turn must stop."""

END = STRETCHES["pile"][1]

_SETTLING = 15.0
"""s from the start of the hold to that of the slide."""
_RAMP = 2.0
"""s in which the stick is pushed over."""


class SlidingPilot:
    """Once the vehicle has held for a while, pushes the stick to the left to the hull's end."""

    def __init__(self, setup: GazeboSetup) -> None:
        self._force, self._scene = setup.slide_force, Scene(setup)
        self.slides_from = math.inf

    def holding(self, t: float) -> None:
        """The hold began at time `t`."""
        self.slides_from = min(self.slides_from, t + _SETTLING)

    def sway(self, t: float) -> float:
        """The force (N, to the left) at time `t`."""
        return self._force * min(max((t - self.slides_from) / _RAMP, 0.0), 1.0)

    def along(self, truth: Truth) -> float:
        """How far (m) along the hull the vehicle is."""
        return self._scene.along(truth.position)


class Stretch(NamedTuple):
    """True errors (m, rad) over `duration` (s), and the least distance (m) to wall or pile."""

    duration: float
    distance_rms: float
    angle_rms: float
    min_distance: float


def score_stretches(
    setup: GazeboSetup, truths: Sequence[Truth], setpoint: float
) -> dict[str, Stretch]:
    """For each of `STRETCHES` that was reached. Errors are to the nearest point of wall or pile."""
    scene = Scene(setup)
    along = np.array([scene.along(each.position) for each in truths])
    states = np.array([each[:3] for each in truths]).reshape(-1, 3)
    scores = {}
    for name, (start, end) in STRETCHES.items():
        t, distance, angle = states[(along >= start) & (along < end)].T
        if len(t):
            errors = (math.sqrt(np.mean(each**2)) for each in (distance - setpoint, angle))
            scores[name] = Stretch(t[-1] - t[0], next(errors), next(errors), distance.min())
    return scores
