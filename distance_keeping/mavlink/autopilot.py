"""What ArduSub last said of its own state."""

import re
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as dialect

_RATE_MODES = (dialect.SUB_MODE_STABILIZE, dialect.SUB_MODE_ALT_HOLD)
_GAIN_TEXT = re.compile(r"#Gain is +(\d+)%")
"""Sent at the press of a button, up to half a second before the next PilotGain."""


class Autopilot:
    """Fed with the autopilot's own messages."""

    def __init__(self) -> None:
        self.is_submarine = False
        """On other vehicles, channel 5 is the mode switch."""
        self.gain: float | None = None
        """The pilot's, from 0.1 to 1."""
        self.sway = 0.0
        """The lateral channel, in us from neutral."""
        self._armed, self._mode = False, dialect.SUB_MODE_MANUAL
        self._switches = {"InputHold": False, "RollPitch": False}

    @property
    def yaw_is_rate(self) -> bool:
        """Whether the yaw channel asks for a rate, and not for a moment."""
        return self._mode in _RATE_MODES

    def heard(self, message: Any) -> None:
        """Take any message of the autopilot's."""
        kind = message.get_type()
        if kind == "HEARTBEAT":
            self.is_submarine = message.type == dialect.MAV_TYPE_SUBMARINE
            self._armed = bool(message.base_mode & dialect.MAV_MODE_FLAG_SAFETY_ARMED)
            self._mode = message.custom_mode
        elif kind == "RC_CHANNELS":
            self.sway = message.chan6_raw - 1500 if 1000 <= message.chan6_raw <= 2000 else 0.0
        elif kind == "NAMED_VALUE_FLOAT" and message.name == "PilotGain":
            self._set_gain(message.value)
        elif kind == "NAMED_VALUE_FLOAT" and message.name in self._switches:
            self._switches[message.name] = message.value > 0.5
        elif kind == "STATUSTEXT" and (match := _GAIN_TEXT.match(message.text)):
            self._set_gain(int(match[1]) / 100)

    def obstacle(self) -> str:
        """Why the vehicle cannot hold now; empty if it can."""
        if not self._armed:
            return "the vehicle is disarmed"
        if self._mode != dialect.SUB_MODE_MANUAL and not self.yaw_is_rate:
            known = dialect.enums["SUB_MODE"].get(self._mode)
            name = known.name.removeprefix("SUB_MODE_") if known else self._mode
            return f"mode {name}: switch to MANUAL, STABILIZE or ALT_HOLD"
        if self._switches["InputHold"]:
            return "input hold is on, and may keep thrust on: clear it"
        if self._switches["RollPitch"]:
            return "the sticks are switched to roll and pitch"
        return ""

    def _set_gain(self, gain: float) -> None:
        if 0.099 < gain < 1.001:
            self.gain = gain
