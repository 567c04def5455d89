"""Backing away from a wall that is out of sight, on the guard's raw evidence and no estimate."""

from distance_keeping.control.axis import AxisLoop
from distance_keeping.control.guard import Bounds, Guard
from distance_keeping.control.hold import yaw_loop

_SPEED, _ACCELERATION = 0.2, 0.05
"""The push is the model's drag at this speed (m/s), and this much more (m/s2)."""
_GUST = 0.07
"""It is at least this share of the thrust limit, or a gust would outdo it where drag is low."""
_LEAST_PUSH = 0.5
"""The share of that which is given even though the tether or the current pulls the vehicle off."""


class Retreat:
    """One spell of backing away. `reason` tells the pilot why.

    The heading needs the whole loop: going astern in a sideways flow, a hull turns broadside.
    It is no stiffer than the `earlier` one could be.
    """

    def __init__(self, guard: Guard, reason: str, earlier: AxisLoop | None) -> None:
        self._guard, self.reason = guard, reason
        params = guard.params
        state = guard.angle, guard.yaw_rate
        self._yaw = yaw_loop(params.vehicle.yaw, params.control.yaw, state, guard.mean_moment)
        self._yaw.trust(earlier)

    def force(self) -> float:
        """Gentle thrust astern (N), on top of the force that holding took, as against a current."""
        params = self._guard.params
        surge = params.vehicle.surge
        drag = _SPEED * (surge.linear_drag + surge.drag * _SPEED)
        push = max(drag + _ACCELERATION * surge.inertia, _GUST * surge.limit)
        push = push if params.tuned else params.autotune.force / 4
        return max(min(self._guard.holding_force - push, -_LEAST_PUSH * push), -surge.limit)

    def moment(self, dt: float, bounds: Bounds) -> float:
        """The moment (N m) that keeps the gyro's heading to the wall."""
        return self._yaw.step(0.0, self._guard.angle, self._guard.yaw_rate, dt, bounds.moment)
