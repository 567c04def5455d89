"""The angle loop for an autopilot that takes yaw as a rate, and holds that rate itself."""

import math

from distance_keeping.samples import AppliedMoment

_GAIN, _INTEGRAL_GAIN = 0.7, 0.12
"""1/s and 1/s2. Low, because ArduSub's own heading loop rings, at 2 to 5 rad/s."""
_NEARLY_SQUARE, _MOST_INTEGRAL, _MOST_RATE = 0.1, 0.1, 0.5
"""The angle (rad) within which the integral follows a curved wall, its limit, and the loop's."""
_SWING_ANGLE, _SWING_RATES = 0.2, (0.3, 0.3, 0.5, 0.5)
"""rad and rad/s. Two speeds tell linear drag from quadratic."""
_FRESH, _MEAN_TIME = 0.3, 1.5
"""s for which an applied moment shows that the autopilot steers, and over which it is averaged."""


class YawRateLoop:
    """`rate` (rad/s, to the left) is what to ask of the autopilot."""

    def __init__(self) -> None:
        self._applied_at, self._mean = -math.inf, 0.0
        self._moments: list[float] = []
        self.reset()

    def reset(self) -> None:
        """Ask for no turn, and forget the last hold."""
        self.rate = self._integral = 0.0
        self._half_cycles = 0

    def add(self, sample: AppliedMoment) -> None:
        """Take a moment that the autopilot has applied."""
        dt = min(abs(sample.t - self._applied_at), _MEAN_TIME)
        self._mean += (sample.moment - self._mean) * dt / _MEAN_TIME
        self._applied_at, self._moments = sample.t, [*self._moments[-15:], sample.moment]

    def take_applied(self, t: float) -> float | None:
        """The mean moment (N m) since the last call; None if no autopilot steers at `t` (s).

        When moments stop coming, the last answers are their longer mean: the load to take over.
        """
        moments, self._moments = self._moments or [self._mean], []
        return sum(moments) / len(moments) if abs(t - self._applied_at) < _FRESH else None

    def square_up(self, angle: float, dt: float) -> None:
        """Turn `angle` (rad) toward zero, `dt` seconds after the last step."""
        if abs(angle) < _NEARLY_SQUARE:
            self._integral = _clipped(self._integral - _INTEGRAL_GAIN * angle * dt, _MOST_INTEGRAL)
        self.rate = _clipped(self._integral - _GAIN * angle, _MOST_RATE)

    def swing(self, angle: float) -> None:
        """Turn to and fro about square, for the autotune."""
        self._half_cycles += (-1) ** self._half_cycles * angle > _SWING_ANGLE
        self.rate = (-1) ** self._half_cycles * _SWING_RATES[self._half_cycles % len(_SWING_RATES)]


def _clipped(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
