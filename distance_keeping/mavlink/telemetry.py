"""The live autopilot's messages as samples, stamped on the receiver's clock."""

import math
from typing import Any

from distance_keeping.mavlink.channels import Channels
from distance_keeping.mavlink.clock import BootClock
from distance_keeping.mavlink.payload import CameraTilt, SonarReading, camera_tilt, sonar_reading
from distance_keeping.mavlink.sensors import SensorDecoder, SensorSample, sensor_instance
from distance_keeping.mavlink.settings import Settings
from distance_keeping.params.ardusub import ArduSubParams
from distance_keeping.samples import AppliedMoment

Sample = SensorSample | SonarReading | CameraTilt | AppliedMoment

_WRAP_PERIOD = 2**32 * 1e-6
"""s after which the time of SERVO_OUTPUT_RAW starts again."""


class Telemetry:
    """Every `stamp_now` is the time of arrival, on the clock that stamps the camera."""

    def __init__(self, params: ArduSubParams, settings: Settings, channels: Channels) -> None:
        self._params, self._settings, self._channels = params, settings, channels
        self._decoder = SensorDecoder()
        self.clock = BootClock()
        self.late = 0
        """How many IMU samples were dropped, as repeated or out of order."""
        self._latest_imu: tuple[float, float] | None = None
        self._heard_outputs = False

    @property
    def has_outputs(self) -> bool:
        """Whether the applied moment can be told."""
        return self._heard_outputs and self._settings.motors_on_first_outputs

    def samples(self, message: Any, stamp_now: float, with_moment: bool) -> list[Sample]:
        """From any message of the autopilot's."""
        kind = message.get_type()
        if kind == "RAW_IMU" and sensor_instance(message) == 0:
            return self._inertial(self._decoder.samples(message), stamp_now)
        if kind == "GLOBAL_POSITION_INT":
            return [sample._replace(t=stamp_now) for sample in self._decoder.samples(message)]
        if kind == "SERVO_OUTPUT_RAW" and message.port == 0:
            self._heard_outputs = True
            return self._moment(message) if with_moment and self.has_outputs else []
        if kind in ("GIMBAL_DEVICE_ATTITUDE_STATUS", "MOUNT_STATUS"):
            return [tilt] if (tilt := camera_tilt(message, stamp_now)) else []
        return self.sonar(message, stamp_now)

    def sonar(self, message: Any, stamp_now: float) -> list[Sample]:
        """From any message of anyone's. A sonar's own clock is unknown, so its arrival counts."""
        if message.get_type() != "DISTANCE_SENSOR":
            return []
        reading = sonar_reading(message, self._params.ardusub.sonar, stamp_now)
        return [reading] if reading else []

    def _inertial(self, samples: list[SensorSample], stamp_now: float) -> list[Sample]:
        if not samples:
            return []
        stamp = self.clock.stamp(samples[0].t, stamp_now)
        if stamp is None:
            self.late += 1
            return []
        self._latest_imu = samples[0].t, stamp
        return [sample._replace(t=stamp) for sample in samples]

    def _moment(self, message: Any) -> list[Sample]:
        outputs = (message.servo1_raw, message.servo2_raw, message.servo3_raw, message.servo4_raw)
        if self._latest_imu is None or not all(outputs):
            return []
        boot, stamp = self._latest_imu
        later = math.remainder(message.time_usec * 1e-6 - boot, _WRAP_PERIOD)
        return [AppliedMoment(stamp + later, self._channels.take_outputs(outputs))]
