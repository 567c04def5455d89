"""What the ground station shows the pilot: the distance, and a text at each change."""

import math
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as dialect

_TEXT_LENGTH, _LONGEST_TEXT = 50, 149
"""Bytes in one STATUSTEXT, and in one text of ours."""
_DISTANCE_PERIOD = 0.2  # s
_MAX_RANGE = 1000  # cm


class Announcer:
    """Collects messages in `take`'s queue. Times are steady."""

    def __init__(self) -> None:
        self._queue: list[Any] = []
        self._mode, self._setpoint = "disengaged", math.nan
        self._distance_at = -math.inf
        self._long_texts = 0

    def take(self) -> list[Any]:
        """The messages that are waiting, once."""
        queue, self._queue = self._queue, []
        return queue

    def mode(self, mode: str, reason: str = "") -> None:
        """Say the controller's mode, if it has changed. `reason` is why a hold has ended."""
        before, self._mode = self._mode, mode
        if mode == before:
            return
        if mode == "disengaged":
            self.say(f"off: {reason or 'as asked'}", warning=bool(reason))
        else:
            known = mode == "holding" and math.isfinite(self._setpoint)
            self.say(f"holding {self._setpoint:.2f} m" if known else mode)

    def setpoint(self, distance: float | None) -> None:
        """Say the setpoint (m), if it has changed."""
        if distance is not None and distance != self._setpoint:
            if math.isfinite(self._setpoint):
                self.say(f"setpoint {distance:.2f} m")
            self._setpoint = distance

    def distance(self, distance: float, now: float) -> None:
        """Show the estimated distance (m): as a forward range sensor, and as a named value."""
        if now - self._distance_at < _DISTANCE_PERIOD or not 0 < distance < _MAX_RANGE / 100:
            return
        self._distance_at, boot = now, int(now * 1000) % 2**32
        kind, forward = dialect.MAV_DISTANCE_SENSOR_LASER, dialect.MAV_SENSOR_ROTATION_NONE
        self._queue += [
            dialect.MAVLink_distance_sensor_message(
                boot, 0, _MAX_RANGE, round(100 * distance), kind, 0, forward, 255
            ),
            dialect.MAVLink_named_value_float_message(boot, b"WallDist", distance),
        ]

    def say(self, text: str, warning: bool = False) -> None:
        """Queue a text. A long one goes in chunks, which a ground station joins."""
        data = f"Wall: {text}".encode("ascii", "replace")[:_LONGEST_TEXT]
        severity = dialect.MAV_SEVERITY_WARNING if warning else dialect.MAV_SEVERITY_NOTICE
        if len(data) <= _TEXT_LENGTH:
            self._queue.append(dialect.MAVLink_statustext_message(severity, data))
            return
        self._long_texts = self._long_texts % 0xFFFF + 1
        # The last chunk is known by being short, so it may have to be empty.
        for number, start in enumerate(range(0, len(data) + 1, _TEXT_LENGTH)):
            chunk = data[start : start + _TEXT_LENGTH]
            self._queue.append(
                dialect.MAVLink_statustext_message(severity, chunk, self._long_texts, number)
            )
