"""One conversation with ArduSub: messages in, samples and messages out. Time is an argument.

It sends stream requests, parameter reads and overrides, and nothing else. In particular it sends
no heartbeat, which under the ground station's id would hide the loss of the real one.
"""

import math
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as dialect

from distance_keeping.mavlink.clock import BootClock
from distance_keeping.mavlink.effect import GCS_ID_PARAMETERS, EffectMonitor
from distance_keeping.mavlink.overrides import NEUTRAL, RELEASE, Overrides, Pulses
from distance_keeping.mavlink.sensors import SensorDecoder, SensorSample, sensor_instance
from distance_keeping.params.ardusub import ArduSubParams
from distance_keeping.status import Status

STREAM_PERIOD = 0.04
"""s between repeats of an override."""

_AUTOPILOT = dialect.MAV_COMP_ID_AUTOPILOT1
_SLOW_RATE = 10.0  # Hz, of the heading and of RC_CHANNELS
_REQUEST_PERIOD = 5.0  # s; a ground station sets rates of its own.
_EAGER_PERIOD = 1.0  # s, while no IMU is heard
_IMU_SILENCE = 2.0  # s
_MAX_LEAD = 0.5  # s by which stamps may run ahead without a warning


class Bridge:
    """Every `now` is steady time, so that the watchdog runs on when a simulated clock stops."""

    def __init__(self, params: ArduSubParams) -> None:
        self._params = params.ardusub
        self._address = params.connection
        self.overrides = Overrides(params)
        self._effect = EffectMonitor(self._params.gcs_system)
        self._decoder, self._clock = SensorDecoder(), BootClock()
        self._vehicle_type: int | None = None
        self._stranger: int | None = None
        self._heard_at = self._imu_at = self._requested_at = self._sent_at = -math.inf
        self._pilot_at: float | None = None
        self._output: Pulses | None = None
        self._counts = {"ignored": 0, "late": 0, "link_losses": 0}

    def receive(self, message: Any, now: float, stamp_now: float) -> list[SensorSample]:
        """Take any message. Samples are stamped on the clock that reads `stamp_now`."""
        sender = message.get_srcSystem(), message.get_srcComponent()
        if sender != (self._params.system, _AUTOPILOT):
            self._overhear(message, now)
            return []
        if not self._linked(now):
            self._regain_link()
        self._heard_at = now
        self._effect.heard(message, now)
        kind = message.get_type()
        if kind == "HEARTBEAT":
            self._vehicle_type = message.type
        elif kind == "GLOBAL_POSITION_INT":
            return [sample._replace(t=stamp_now) for sample in self._decoder.samples(message)]
        elif kind == "RAW_IMU" and sensor_instance(message) == 0:
            return self._inertial(self._decoder.samples(message), now, stamp_now)
        return []

    def due(self, now: float) -> list[Any]:
        """The messages to send now. Call this often, and after each command."""
        if self._pilot_lost(now) and not self.overrides.wanted(now):
            self._pilot_at = None  # Whoever engages next does so without a ground station.
        allowed = self._linked(now) and self._is_sub() and not self._pilot_lost(now)
        before, self._output = self._output, self.overrides.output(now, allowed)
        messages = []
        if self._output and (self._output != before or now - self._sent_at >= STREAM_PERIOD):
            self._sent_at = now
            self._effect.sent(self._output, now)
            messages.append(self._override(self._output))
        period = _EAGER_PERIOD if now - self._imu_at > _EAGER_PERIOD else _REQUEST_PERIOD
        if now - self._requested_at >= period:
            self._requested_at = now
            messages += self._requests()
        return messages

    def farewell(self) -> list[Any]:
        """The last messages, to be sent `STREAM_PERIOD` apart."""
        neutral = [NEUTRAL] * 5 if self._output or self._sent_at > self._heard_at else []
        return list(map(self._override, [*neutral, *[RELEASE] * 3])) if self._is_sub() else []

    def status(self, now: float) -> Status:
        """Who has the channels, and what is wrong."""
        modes = {None: "released", RELEASE: "released", NEUTRAL: "neutral"}
        mode = modes.get(self._output, "driving") if self._linked(now) else "no link"
        counts = {"invalid": self.overrides.invalid, "reboots": self._clock.reboots}
        warnings = self._link_warnings(now) if self._linked(now) else [self._silence()]
        return Status(
            mode,
            self._counts | counts,
            {"stamp lag (s)": self._clock.lag},
            tuple(filter(None, [*warnings, self.overrides.warning])),
        )

    def _linked(self, now: float) -> bool:
        return now - self._heard_at <= self._params.link_timeout

    def _is_sub(self) -> bool:
        """On other vehicles, channel 5 is the mode switch."""
        return bool(self._vehicle_type == dialect.MAV_TYPE_SUBMARINE)

    def _pilot_lost(self, now: float) -> bool:
        """Overrides count as the pilot's input, so they keep ArduSub's own failsafes quiet."""
        return (
            self._pilot_at is not None and 0.0 < self._params.pilot_timeout < now - self._pilot_at
        )

    def _regain_link(self) -> None:
        self._counts["link_losses"] += math.isfinite(self._heard_at)
        self._requested_at = -math.inf
        if self._sent_at > self._heard_at:  # The neutral may have been lost, and thrust be on.
            self.overrides.hand_back()

    def _inertial(
        self, samples: list[SensorSample], now: float, stamp_now: float
    ) -> list[SensorSample]:
        if not samples:
            return []
        self._imu_at, reboots = now, self._clock.reboots
        stamp = self._clock.stamp(samples[0].t, stamp_now)
        if self._clock.reboots != reboots:
            self._requested_at = -math.inf
        if stamp is None:
            self._counts["late"] += 1
            return []
        return [sample._replace(t=stamp) for sample in samples]

    def _overhear(self, message: Any, now: float) -> None:
        self._counts["ignored"] += 1
        kind, system = message.get_type(), message.get_srcSystem()
        if kind == "HEARTBEAT" and message.autopilot == dialect.MAV_AUTOPILOT_ARDUPILOTMEGA:
            self._stranger = system
        if system != self._params.gcs_system:
            return
        if kind == "HEARTBEAT" and message.type == dialect.MAV_TYPE_GCS:
            self._pilot_at = now
        elif self._takes_our_channels(message):
            self._effect.heard_joystick(now)

    def _takes_our_channels(self, message: Any) -> bool:
        if message.get_type() == "MANUAL_CONTROL":  # ArduSub writes every axis from it.
            return bool(message.target == self._params.system)
        return bool(
            message.get_type() == "RC_CHANNELS_OVERRIDE"
            and message.get_srcComponent() != dialect.MAV_COMP_ID_ONBOARD_COMPUTER
            and message.target_system == self._params.system
            and min(message.chan4_raw, message.chan5_raw) < 2**16 - 1
        )

    def _override(self, pulses: Pulses) -> Any:
        return dialect.MAVLink_rc_channels_override_message(
            self._params.system, _AUTOPILOT, *pulses.channels()
        )

    def _requests(self) -> list[Any]:
        target, command = (self._params.system, _AUTOPILOT), dialect.MAV_CMD_SET_MESSAGE_INTERVAL
        rates = {
            dialect.MAVLINK_MSG_ID_RAW_IMU: self._params.imu_rate,
            dialect.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: _SLOW_RATE,
            dialect.MAVLINK_MSG_ID_RC_CHANNELS: _SLOW_RATE,
        }
        streams = [
            dialect.MAVLink_command_long_message(*target, command, 0, number, 1e6 / rate, *[0] * 5)
            for number, rate in rates.items()
        ]
        return streams + [
            dialect.MAVLink_param_request_read_message(*target, name.encode(), -1)
            for name in GCS_ID_PARAMETERS
        ]

    def _silence(self) -> str:
        silence = f"Nothing is heard of system {self._params.system} on {self._address}"
        if self._stranger not in (None, self._params.system):
            return f"{silence}, but system {self._stranger} is an autopilot: set ardusub.system."
        return f"{silence}: check the tether and the parameter 'connection'."

    def _link_warnings(self, now: float) -> list[str]:
        warnings = self._effect.warnings(now)
        if not self._is_sub():
            warnings.append("No command is sent until a heartbeat says that this is a submarine.")
        if self._pilot_lost(now):
            warnings.append("The ground station has gone silent, so thrust was cut.")
        if self._params.publish_sensors and now - self._imu_at > _IMU_SILENCE:
            warnings.append("The autopilot sends no RAW_IMU, though it is asked to.")
        elif self._params.publish_sensors and self._clock.lag < -_MAX_LEAD:
            warnings.append("The autopilot's time runs ahead of the node's: check use_sim_time.")
        return warnings
