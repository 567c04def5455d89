"""Parameters of `ardusub_node`."""

from dataclasses import dataclass

from distance_keeping.params.declare import Parameters, param
from distance_keeping.params.vehicle import VehicleModel


@dataclass(frozen=True)
class ThrustCurve(Parameters):
    """thrust = full ((|pulse - 1500| - dead_zone) / (400 - dead_zone))^exponent, either way."""

    full: float = param(88.0, "N or N m", "Thrust at full stick.", 1e-3, 1e5)
    dead_zone: float = param(35.0, "us", "Largest step from neutral with no thrust.", 0.0, 200.0)
    exponent: float = param(1.5, "", "Of the curve past the dead zone; 1 is straight.", 0.5, 3.0)


@dataclass(frozen=True)
class BridgeParams(Parameters):
    """Whom to talk to, what to ask for, and when to let go. Timeouts are in real time."""

    system: int = param(1, "", "The autopilot's MAVLink system id.", 1, 255)
    gcs_system: int = param(
        255, "", "The id to send as: the autopilot's SYSID_MYGCS or MAV_GCS_SYSID.", 1, 255
    )
    publish_sensors: bool = param(True, "", "False if another driver publishes them.")
    imu_rate: float = param(100.0, "Hz", "Rate asked for the IMU and the field.", 1.0, 400.0)
    command_timeout: float = param(0.4, "s", "Age at which a command becomes neutral.", 0.05, 0.45)
    release_after: float = param(
        2.0, "s", "How long neutral is streamed before the channels are released.", 0.3, 60.0
    )
    link_timeout: float = param(1.5, "s", "Longest silence of the autopilot.", 0.1, 3600.0)
    pilot_timeout: float = param(
        3.0, "s", "Longest silence of a ground station that was heard; 0 is no limit.", 0.0, 3600.0
    )
    surge: ThrustCurve = ThrustCurve()
    yaw: ThrustCurve = ThrustCurve(full=22.0)


@dataclass(frozen=True)
class ArduSubParams(Parameters):
    """Everything that `ardusub_node` takes. Of the vehicle model it uses only the limits."""

    connection: str = param(
        "", "", "Required: udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT or /dev/NAME,BAUD."
    )
    ardusub: BridgeParams = BridgeParams()
    vehicle: VehicleModel = VehicleModel()
