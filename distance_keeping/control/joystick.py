"""The pilot's priority, from a joystick's axes and buttons."""

import math
from collections.abc import Sequence

from distance_keeping.control.buttons import Buttons
from distance_keeping.params.joystick import Joystick


class PilotPriority:
    """No hold runs while the pilot steers surge or yaw, or is not heard. Times are steady (s)."""

    def __init__(self, params: Joystick) -> None:
        self._params = params
        self._buttons = Buttons(params.buttons)
        self._heard_at = -math.inf
        self._sticks = ""

    def add(self, axes: Sequence[float], buttons: Sequence[int], now: float) -> str | None:
        """Take axes (-1 to 1) and buttons (0 or 1). Returns the action just asked for, if any."""
        if self.lost(now):  # A button that went down unheard is no press.
            self._buttons = Buttons(self._params.buttons)
        self._heard_at, self._sticks = now, self._judge(axes)
        return self._buttons.action(frozenset(n for n, down in enumerate(buttons) if down))

    def lost(self, now: float) -> bool:
        """Whether the joystick has been silent for too long."""
        return now - self._heard_at > self._params.timeout

    def inhibit(self, now: float) -> str:
        """Why no hold may run; empty if one may."""
        return "the joystick is not heard" if self.lost(now) else self._sticks

    def _judge(self, axes: Sequence[float]) -> str:
        for name, index in (("surge", self._params.surge_axis), ("yaw", self._params.yaw_axis)):
            if index >= len(axes) or not math.isfinite(axes[index]):
                return f"the joystick has no axis {index}: set joystick.{name}_axis"
            if abs(axes[index]) > self._params.takeover:
                return f"the pilot moved the {name} stick"
        return ""
