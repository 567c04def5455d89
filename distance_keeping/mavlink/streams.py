"""Asking the autopilot for the rates that we need, and winning them back from a ground station."""

import math
from collections import deque
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as dialect

from distance_keeping.params.ardusub import BridgeParams

_SET_INTERVAL = dialect.MAV_CMD_SET_MESSAGE_INTERVAL
_SLOW_RATE, _OUTPUT_RATE = 10.0, 50.0  # Hz
_ONCE_HEARD = {
    dialect.MAVLINK_MSG_ID_GIMBAL_DEVICE_ATTITUDE_STATUS,
    dialect.MAVLINK_MSG_ID_DISTANCE_SENSOR,
}
"""Firmware that lacks a message complains to the pilot at each request for it."""

_PERIODS = (0.2, 0.2, 0.2, 0.2, 1.0, 1.0, 1.0, 5.0)
"""s between requests while the IMU stays slow, as on a link that cannot carry more."""
_WINDOW = 12
"""IMU samples. The rate counts as lowered if they span one and a half times too long."""


class Streams:
    """Times are steady."""

    def __init__(self, params: BridgeParams) -> None:
        self._target = (params.system, dialect.MAV_COMP_ID_AUTOPILOT1)
        self._rates = {
            dialect.MAVLINK_MSG_ID_RAW_IMU: params.imu_rate,
            dialect.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: _SLOW_RATE,
            dialect.MAVLINK_MSG_ID_RC_CHANNELS: _SLOW_RATE,
            dialect.MAVLINK_MSG_ID_HEARTBEAT: _SLOW_RATE,  # It is all that tells of a disarm.
            dialect.MAVLINK_MSG_ID_SERVO_OUTPUT_RAW: _OUTPUT_RATE,
        }
        self._longest_span = max(1.5 * _WINDOW / params.imu_rate, 0.15)
        self._imu_times = deque([-math.inf], maxlen=_WINDOW)
        self._requested_at, self._tries = -math.inf, 0

    @property
    def imu_at(self) -> float:
        """When the latest RAW_IMU came."""
        return self._imu_times[-1]

    def heard(self, message: Any, now: float) -> None:
        """Take any message of the autopilot's."""
        number = message.get_msgId()
        if number == dialect.MAVLINK_MSG_ID_RAW_IMU:
            self._imu_times.append(now)
        elif number in _ONCE_HEARD:
            self._rates[number] = _SLOW_RATE

    def overheard(self, message: Any) -> None:
        """Take any message of a ground station's. Its requests are answered before they show."""
        kind = message.get_type()
        if kind == "REQUEST_DATA_STREAM" or (
            kind == "COMMAND_LONG"
            and message.command == _SET_INTERVAL
            and message.param1 in self._rates
            and message.get_srcComponent() != dialect.MAV_COMP_ID_ONBOARD_COMPUTER
        ):
            self.ask_again()

    def ask_again(self) -> None:
        """Make the requests due at once."""
        self._requested_at, self._tries = -math.inf, 0

    def due(self, now: float, need_gain: bool) -> list[Any]:
        """The requests to send now. With `need_gain`, also one for the stream that carries it."""
        slow = now - self._imu_times[0] > self._longest_span
        self._tries *= slow
        period = _PERIODS[min(self._tries, len(_PERIODS) - 1) if slow else -1]
        if now - self.imu_at > 1.0:
            period = min(period, 1.0)
        if now - self._requested_at < period:
            return []
        self._requested_at, self._tries = now, self._tries + 1
        command = dialect.MAVLink_command_long_message
        requests = [
            command(*self._target, _SET_INTERVAL, 0, number, 1e6 / rate, *[0] * 5)
            for number, rate in self._rates.items()
        ]
        if need_gain:  # NAMED_VALUE_FLOAT cannot be asked for by itself.
            stream = dialect.MAV_DATA_STREAM_EXTENDED_STATUS
            requests.append(
                dialect.MAVLink_request_data_stream_message(*self._target, stream, 2, 1)
            )
        return requests
