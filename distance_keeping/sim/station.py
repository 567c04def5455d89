"""A pilot who keeps the vehicle near its start by eye, until the controller takes over."""

from distance_keeping.core.numerics import wrap
from distance_keeping.samples import Truth, Wrench
from distance_keeping.sim.scenario import Scenario

_STIFFNESS = 2.0
"""1/s2, per unit of inertia."""
_DAMPING = 1.8
"""1/s, per unit of inertia. Both are gentle enough for the thrusters' delay."""


def keep_station(scenario: Scenario, truth: Truth) -> Wrench:
    """Thrust toward the starting distance and angle. Without it the tether pulls the wall away."""
    too_far = truth.distance - scenario.start_distance
    to_turn = wrap(scenario.start_angle - truth.angle)
    return Wrench(
        truth.t,
        scenario.plant.surge.inertia * (_STIFFNESS * too_far - _DAMPING * truth.surge),
        scenario.plant.yaw.inertia * (_STIFFNESS * to_turn - _DAMPING * truth.yaw_rate),
    )
