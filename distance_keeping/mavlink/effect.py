"""Whether our pulses reach the channels, from the autopilot's RC_CHANNELS. Times are steady."""

import math
from collections import deque
from typing import Any

from distance_keeping.mavlink.channels import CENTRE, NEUTRAL, RELEASE, Pulses
from distance_keeping.mavlink.pilot import JOYSTICK_LOST, PUSHED
from distance_keeping.mavlink.settings import GCS_ID_PARAMETERS

_ECHO_DELAY = 0.5
"""s within which RC_CHANNELS shows a command."""

_MEMORY = 2.0
"""s for which a sign of trouble counts."""

_ECHOES = 20
_ENOUGH = 3
"""Wrong echoes, of the last `_ECHOES`, that are no accident."""


class EffectMonitor:
    """ArduSub never answers a command, but RC_CHANNELS shows the values that it is using.

    It also shows a joystick whose messages are not routed to us.
    """

    def __init__(self, gcs_system: int) -> None:
        self._own_id = gcs_system
        self._accepted_id = float(gcs_system)
        self._sent: deque[tuple[float, Pulses]] = deque(maxlen=200)
        self._driving_since = math.inf
        self._followed: deque[bool] = deque(maxlen=_ECHOES)
        self._echo_at = self._joystick_at = -math.inf
        self._contested, self._foreign_push = False, 0

    def sent(self, pulses: Pulses, now: float) -> None:
        """Note a command that went out, or the release."""
        self._sent.append((now, pulses))
        if pulses == RELEASE:
            self._driving_since, self._contested, self._foreign_push = math.inf, False, 0
            self._followed.clear()
        else:
            self._driving_since = min(self._driving_since, now)

    def heard(self, message: Any, now: float) -> None:
        """Note any message of the autopilot's."""
        kind = message.get_type()
        if kind == "RC_CHANNELS":
            self._echo_at = now
            self._judge(Pulses(message.chan4_raw, message.chan5_raw), now)
        elif kind == "PARAM_VALUE" and message.param_id in GCS_ID_PARAMETERS:
            self._accepted_id = message.param_value

    def heard_joystick(self, now: float) -> None:
        """Note that someone else has written channel 4 or 5."""
        self._joystick_at = now

    def unheard_pilot(self, takeover: float) -> str:
        """What a joystick that we cannot hear has done to end the hold; `takeover` is in us."""
        if self._foreign_push > takeover:
            return PUSHED
        return JOYSTICK_LOST if self._contested and all(self._followed) else ""

    def warnings(self, now: float) -> list[str]:
        """Each reason why commands have no effect, or not the intended one."""
        warnings = []
        if self._accepted_id != self._own_id and not any(self._followed):
            warnings.append(
                f"Commands have no effect: the autopilot obeys system {self._accepted_id:g}, but "
                f"ardusub.gcs_system is {self._own_id}."
            )
        return warnings if now < self._driving_since else warnings + self._channel_warnings(now)

    def _channel_warnings(self, now: float) -> list[str]:
        missed = self._followed.count(False) >= _ENOUGH
        if now - self._joystick_at < _MEMORY or (missed and any(self._followed)):
            return [
                "A joystick or another program competes for the forward and yaw channels: "
                "let it reach the autopilot only through pilot_relay."
            ]
        if now - max(self._echo_at, self._driving_since) > _MEMORY:
            return ["No RC_CHANNELS arrives, so it is unknown whether commands have an effect."]
        if missed:
            return [
                "Commands have no effect: RC_CHANNELS does not follow them. Check "
                "ardusub.gcs_system, the autopilot's RC_OPTIONS, and that no joystick competes."
            ]
        return []

    def _judge(self, echo: Pulses, now: float) -> None:
        recent = {pulses for at, pulses in self._sent if now - at <= _ECHO_DELAY}
        # Idle channels read neutral too, so a neutral echo of a neutral command proves nothing.
        proves_nothing = echo == NEUTRAL and NEUTRAL in recent
        if not recent or now - self._driving_since <= _ECHO_DELAY or proves_nothing:
            return
        self._followed.append(echo in recent)
        self._contested |= self._followed.count(False) >= _ENOUGH and any(self._followed)
        ours = any(echo == pulses for _, pulses in self._sent)  # However late it comes.
        self._foreign_push = 0 if ours else max(abs(each - CENTRE) for each in echo)
