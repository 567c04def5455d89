"""The surge force that holds the vehicle still, from our commands and the raw ranges alone."""

import math

from distance_keeping.params.control import ControlParams

DRAG_DOUBT = 2.0
"""The factor by which the model's drag may be wrong."""

_LEAST_DAMPING, _UNKNOWN_DAMPING = 0.2, 0.6
"""1/s, so that a model with little drag does not gather speed for ever; and with no model."""
_PART, _FIRST_MEMORY, _MEMORY = 1.0, 2.0, 5.0
"""s: the least over which a speed is taken, and the memory at first and later."""
_MODELLED = 0.15
"""m/s2 of drag at which a part counts half, since it then rests on the model."""
_MOST_ASKEW = 0.5
"""The least cosine of the angle that is reckoned with."""


def damping(params: ControlParams, speed: float, share: float = 1.0) -> float:
    """N s/m at a `speed` (m/s), with a `share` of the model's drag."""
    surge = params.vehicle.surge
    least = _LEAST_DAMPING if params.tuned else _UNKNOWN_DAMPING
    return max(share * (surge.linear_drag + surge.drag * abs(speed)), least * surge.inertia)


class Balance:
    """`force` (N, ahead) is the mean thrust, less what went into moving the vehicle.

    `sure_force` errs low if it is ahead: an approach's thrust must not pass for a tether's pull.
    """

    def __init__(self) -> None:
        self.sure_force = self.force = self._doubt = self._speed = self._impulse = 0.0
        self._memory = _FIRST_MEMORY
        self._last: tuple[float, float] | None = None

    def add_force(self, force: float, dt: float) -> None:
        """Take a command (N) that stood for `dt` (s)."""
        self._impulse += force * dt

    def add_distance(self, t: float, distance: float, angle: float, params: ControlParams) -> None:
        """Take a distance (m) and angle (rad). After a dropout, it accounts for all that time."""
        if self._last:
            if (dt := t - self._last[0]) < _PART:
                return
            speed = (self._last[1] - distance) / dt / max(math.cos(angle), _MOST_ASKEW)
            drag = speed * damping(params, speed)
            momentum = params.vehicle.surge.inertia * (speed - self._speed)
            self._speed, self._memory = speed, min(self._memory + dt, _MEMORY)
            modelled = drag / (_MODELLED * params.vehicle.surge.inertia)
            gain = min(dt / self._memory, 1.0) / (1 + modelled * modelled)
            self.force += gain * ((self._impulse - momentum) / dt - drag - self.force)
            worst = max(drag * DRAG_DOUBT, 0.0)
            self._doubt += gain * (worst - drag - self._doubt)
            self.sure_force = max(self.force - self._doubt, min(self.force, 0.0))
        self._last, self._impulse = (t, distance), 0.0

    def forget_place(self) -> None:
        """The next distance is to another surface."""
        self._last = None

    def distrust(self) -> None:
        """The last distances were false."""
        self._last = None
        self.sure_force = self.force = min(self.force, 0.0)
