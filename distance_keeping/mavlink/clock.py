"""The autopilot's seconds since boot, as stamps on the clock that stamps the camera."""

import math

_JUMP = 1.0
"""s. A larger step of one clock against the other is a reboot, or a clock that was set."""

_WINDOW = 2.0
"""s over which the quickest message stands for no delay."""

_MAX_SLEW = 0.02
"""The share by which a step between stamps may differ from the autopilot's."""

_MAX_LAG = 0.25
"""s. Stamps that stay further behind are moved forward at once."""

_SMALLEST_STEP = 1e-3  # s


class BootClock:
    """Keeps the autopilot's spacing, which is free of the link's jitter, and follows drift.

    Stamps always increase, unless the receiver's own clock is set back.
    """

    def __init__(self) -> None:
        self.reboots = 0
        self.lag = 0.0
        """s from the last stamp to its message's arrival."""
        self._boot = self._now = self._stamp = self._window_start = -math.inf
        self._least_lag = self._correction = 0.0

    def stamp(self, boot: float, now: float) -> float | None:
        """The stamp of a sample taken at `boot` and received `now`; None if repeated or late."""
        step, elapsed = boot - self._boot, now - self._now
        if -_JUMP <= step <= 0.0:
            return None
        if step < 0.0:
            self.reboots += 1
        if math.isinf(step) or elapsed < -_JUMP:
            self._restart(now, now)
        elif step < 0.0 or step - elapsed > _JUMP:
            self._restart(max(now, self._stamp + _SMALLEST_STEP), now)
        else:
            self._advance(step, now)
        self._boot, self._now, self.lag = boot, now, now - self._stamp
        return self._stamp

    def _restart(self, stamp: float, now: float) -> None:
        self._stamp, self._window_start = stamp, now
        self._least_lag = self._correction = 0.0

    def _advance(self, step: float, now: float) -> None:
        lag = now - self._stamp - step
        self._least_lag = min(self._least_lag, lag)
        shift = 0.0
        if now - self._window_start >= _WINDOW:
            if self._least_lag > _MAX_LAG:
                shift = self._least_lag
            self._correction = self._least_lag
            self._window_start, self._least_lag = now, lag
        self._correction = min(self._correction, lag)
        shift = shift or min(max(self._correction, -_MAX_SLEW * step), _MAX_SLEW * step)
        self._stamp += step + shift
        self._correction -= shift
        self._least_lag -= shift
