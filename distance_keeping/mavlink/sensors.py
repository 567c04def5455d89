"""MAVLink sensor messages as samples, stamped with the seconds since the autopilot booted.

Nothing here imports pymavlink: any object with a message's fields will do, live or from a log.
MAVLink's body is forward-right-down (FRD) and its world north-east-down (NED). Units follow
`send_raw_imu` and `send_scaled_imu` in ArduPilot's GCS_Common.cpp, where RAW_IMU is calibrated
and scaled just as SCALED_IMU is.
"""

import math
from typing import Any

from transforms3d.euler import euler2quat

from distance_keeping.core.numerics import bearing_to_yaw
from distance_keeping.samples import AttitudeEstimate, FieldSample, HeadingSample, ImuSample, Vector

SensorSample = ImuSample | FieldSample | HeadingSample | AttitudeEstimate

MILLIGAUSS = 1e-7
"""T"""
_MILLI_G = 9.80665e-3  # m/s2, by ArduPilot's GRAVITY_MSS
_SCALED_INSTANCES = {"SCALED_IMU": 0, "SCALED_IMU2": 1, "SCALED_IMU3": 2}

SENSOR_MESSAGES = frozenset(
    {"RAW_IMU", *_SCALED_INSTANCES, "HIGHRES_IMU", "ATTITUDE", "GLOBAL_POSITION_INT"}
)
"""The message types that give samples."""

_UNKNOWN: Vector = (math.nan, math.nan, math.nan)
_UNKNOWN_HEADING = 65_535
_WRAP_PERIOD = 2**32 * 1e-6  # s
_WRAP_TOLERANCE = 60.0  # s; a stamp further than this from the latest is a reboot.


def frd_to_flu(x: float, y: float, z: float, unit: float = 1.0) -> Vector:
    """A forward-right-down vector in our body frame, times the SI value of its `unit`."""
    return x * unit, -y * unit, -z * unit


def recorded_attitude(t: float, angles: Vector, rate: Vector = _UNKNOWN) -> AttitudeEstimate:
    """From roll, pitch and yaw (rad) of FRD in NED, and an FRD rate. The rest is NaN."""
    roll, pitch, yaw = (angle if math.isfinite(angle) else math.nan for angle in angles)
    w, x, y, z = euler2quat(roll, -pitch, math.pi / 2 - yaw).tolist()
    return AttitudeEstimate(
        t, (w, x, y, z), frd_to_flu(*rate), _UNKNOWN, _UNKNOWN, _UNKNOWN * 3, _UNKNOWN
    )


def sensor_instance(message: Any) -> int:
    """Which of the sender's IMUs and compasses a sensor message is from; 0 is the first."""
    return _SCALED_INSTANCES.get(message.get_type(), getattr(message, "id", 0))


class SensorDecoder:
    """Converts the messages of one sender (system and component), given in the order they came.

    After a reboot the stamps start again, which the estimators treat as a clock jump.
    """

    def __init__(self) -> None:
        self._latest = 0.0

    def samples(self, message: Any) -> list[SensorSample]:
        """None for other messages. A field comes before the IMU sample that it arrived with."""
        kind = message.get_type()
        if kind not in SENSOR_MESSAGES:
            return []
        t = self._latest = self._stamp(message)
        if kind == "ATTITUDE":
            rate = (message.rollspeed, message.pitchspeed, message.yawspeed)
            return [recorded_attitude(t, (message.roll, message.pitch, message.yaw), rate)]
        if kind == "GLOBAL_POSITION_INT":
            known = message.hdg != _UNKNOWN_HEADING
            return [HeadingSample(t, bearing_to_yaw(message.hdg / 100))] if known else []
        if kind == "HIGHRES_IMU":  # Its field is left out: ArduPilot does not send it in gauss.
            return [_imu(t, message, 1.0, 1.0)]
        field = FieldSample(t, frd_to_flu(message.xmag, message.ymag, message.zmag, MILLIGAUSS))
        imu = _imu(t, message, 1e-3, _MILLI_G)
        # A sensor that is not fitted reads zero, as when there are two compasses and one IMU.
        samples: list[SensorSample] = [field] if any(field.field) else []
        return [*samples, imu] if any(imu.accel + imu.gyro) else samples

    def _stamp(self, message: Any) -> float:
        if hasattr(message, "time_boot_ms"):
            return float(message.time_boot_ms / 1e3)
        # Older ArduPilot counts microseconds in 32 bits, which wrap after 72 minutes.
        t = float(message.time_usec / 1e6)
        unwrapped = t + max(round((self._latest - t) / _WRAP_PERIOD), 0) * _WRAP_PERIOD
        return unwrapped if abs(unwrapped - self._latest) < _WRAP_TOLERANCE else t


def _imu(t: float, message: Any, gyro_unit: float, accel_unit: float) -> ImuSample:
    return ImuSample(
        t,
        frd_to_flu(message.xgyro, message.ygyro, message.zgyro, gyro_unit),
        frd_to_flu(message.xacc, message.yacc, message.zacc, accel_unit),
    )
