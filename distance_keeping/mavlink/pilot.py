"""The pilot, as the ground station's messages show them. Times are steady."""

import math
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as dialect

from distance_keeping.control.buttons import Buttons
from distance_keeping.params.ardusub import BridgeParams

PUSHED = "the pilot moved the forward or yaw stick"
JOYSTICK_LOST = "the joystick has gone silent"


class Pilot:
    """Fed with the messages of the system that the autopilot obeys."""

    def __init__(self, params: BridgeParams) -> None:
        self._params = params
        self._buttons = Buttons(params.buttons)
        self._station_at: float | None = None
        self._sticks_at = -math.inf
        self._watching_sticks = self._signed = False
        self.pushed = False
        """Whether the latest stick message takes over."""
        self.sway = 0.0
        """The lateral stick, from -1 to 1."""
        self.actions: list[str] = []
        """What buttons have asked for. The reader empties it."""

    def heard(self, message: Any, now: float) -> bool:
        """Take a message. Returns whether it writes the forward or yaw channel."""
        kind = message.get_type()
        if kind == "HEARTBEAT" and message.type == dialect.MAV_TYPE_GCS:
            self._station_at = now
        elif kind == "MANUAL_CONTROL" and message.target == self._params.system:
            self._take_sticks(message, now)
            return True
        return bool(
            kind == "RC_CHANNELS_OVERRIDE"
            and message.get_srcComponent() != dialect.MAV_COMP_ID_ONBOARD_COMPUTER
            and message.target_system == self._params.system
            and min(message.chan4_raw, message.chan5_raw) < 2**16 - 1
        )

    def has_sticks(self, now: float) -> bool:
        """Whether stick messages are arriving."""
        return now - self._sticks_at <= self._params.stall_timeout

    def loss(self, now: float) -> str:
        """What has just gone silent, said once: whoever engages next does so without it."""
        timeout = self._params.pilot_timeout
        if timeout and self._watching_sticks and not self.has_sticks(now):
            self._watching_sticks = False
            return JOYSTICK_LOST
        if self._station_at is not None and 0.0 < timeout < now - self._station_at:
            self._station_at = None
            return "the ground station has gone silent"
        return ""

    def relay_obstacle(self, now: float) -> str:
        """Why the relay has no stick messages to carry our thrust; empty if it has."""
        if not self.has_sticks(now):
            return (
                JOYSTICK_LOST if self._sticks_at > 0 else "no joystick is heard through the relay"
            )
        return "the joystick's packets are signed" if self._signed else ""

    def _take_sticks(self, message: Any, now: float) -> None:
        if not self.has_sticks(now):  # A button that was pressed meanwhile is no request now.
            self._buttons = Buttons(self._params.buttons)
        self._sticks_at, self._watching_sticks = now, True
        self._signed = bool(message.get_header().incompat_flags & dialect.MAVLINK_IFLAG_SIGNED)
        self.pushed = max(abs(message.x), abs(message.r)) > round(1000 * self._params.takeover)
        self.sway = message.y / 1000
        mask = message.buttons | getattr(message, "buttons2", 0) << 16
        if action := self._buttons.action(frozenset(n for n in range(32) if mask >> n & 1)):
            self.actions.append(action)
