"""Whether the overrides move the vehicle, from what the autopilot says. Times are steady."""

import math
from collections import deque
from typing import Any

from distance_keeping.mavlink.overrides import NEUTRAL, RELEASE, Pulses

GCS_ID_PARAMETERS = ("SYSID_MYGCS", "MAV_GCS_SYSID")
"""One parameter, under its old name and its new one."""

_ARMED = 128  # MAV_MODE_FLAG_SAFETY_ARMED
_MANUAL = 19  # ArduSub's mode number

_ECHO_DELAY = 0.5
"""s within which RC_CHANNELS shows an override."""

_MEMORY = 2.0
"""s for which a sign of trouble counts."""

_ECHOES = 20
_ENOUGH = 3
"""Wrong echoes, of the last `_ECHOES`, that are no accident."""


class EffectMonitor:
    """ArduSub never answers an override, but RC_CHANNELS shows the values that it is using."""

    def __init__(self, gcs_system: int) -> None:
        self._own_id = gcs_system
        self._accepted_id = float(gcs_system)
        self._armed, self._mode = True, _MANUAL
        self._sent: deque[tuple[float, Pulses]] = deque(maxlen=1000)
        self._driving_since = math.inf
        self._followed: deque[bool] = deque(maxlen=_ECHOES)
        self._echo_at = self._joystick_at = -math.inf

    def sent(self, pulses: Pulses, now: float) -> None:
        """Note an override that went out."""
        self._sent.append((now, pulses))
        if pulses == RELEASE:
            self._driving_since = math.inf
            self._followed.clear()
        else:
            self._driving_since = min(self._driving_since, now)

    def heard(self, message: Any, now: float) -> None:
        """Note any message of the autopilot's."""
        kind = message.get_type()
        if kind == "HEARTBEAT":
            self._armed, self._mode = bool(message.base_mode & _ARMED), message.custom_mode
        elif kind == "RC_CHANNELS":
            self._echo_at = now
            self._judge(Pulses(message.chan4_raw, message.chan5_raw), now)
        elif kind == "PARAM_VALUE" and message.param_id in GCS_ID_PARAMETERS:
            self._accepted_id = message.param_value

    def heard_joystick(self, now: float) -> None:
        """Note that someone else has written channel 4 or 5."""
        self._joystick_at = now

    def warnings(self, now: float) -> list[str]:
        """Each reason why commands have no effect, or not the intended one."""
        warnings = []
        if self._accepted_id != self._own_id and not any(self._followed):
            warnings.append(
                f"Commands have no effect: the autopilot obeys system {self._accepted_id:g}, but "
                f"ardusub.gcs_system is {self._own_id}."
            )
        if now < self._driving_since:
            return warnings
        if not self._armed:
            warnings.append("Commands have no effect: the vehicle is disarmed.")
        if self._mode != _MANUAL:
            warnings.append(
                f"The autopilot is in mode {self._mode}, where the yaw channel is not a moment: "
                "switch to MANUAL."
            )
        return warnings + self._channel_warnings(now)

    def _channel_warnings(self, now: float) -> list[str]:
        missed = self._followed.count(False) >= _ENOUGH
        if now - self._joystick_at < _MEMORY or (missed and any(self._followed)):
            return [
                "A joystick or another program competes for the forward and yaw channels: "
                "stop it from sending them."
            ]
        if now - max(self._echo_at, self._driving_since) > _MEMORY:
            return ["No RC_CHANNELS arrives, so it is unknown whether commands have an effect."]
        if missed:
            return [
                "Commands have no effect: RC_CHANNELS does not follow them. Check "
                "ardusub.gcs_system, the autopilot's RC_OPTIONS, and that no joystick is sending."
            ]
        return []

    def _judge(self, echo: Pulses, now: float) -> None:
        recent = {pulses for at, pulses in self._sent if now - at <= _ECHO_DELAY}
        # Idle channels read neutral too, so a neutral echo of a neutral command proves nothing.
        proves_nothing = echo == NEUTRAL and NEUTRAL in recent
        if recent and now - self._driving_since > _ECHO_DELAY and not proves_nothing:
            self._followed.append(echo in recent)
