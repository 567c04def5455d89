"""Parameters of `ardusub_node` and `sitl_node`."""

from dataclasses import dataclass

from distance_keeping.errors import InputError
from distance_keeping.params.buttons import ButtonParams
from distance_keeping.params.declare import Parameters, param
from distance_keeping.params.vehicle import VehicleModel


@dataclass(frozen=True)
class ThrustCurve(Parameters):
    """thrust = full ((|pulse - 1500| - dead_zone) / (400 - dead_zone))^exponent, either way."""

    full: float = param(88.0, "N or N m", "Thrust at full stick.", 1e-3, 1e5)
    dead_zone: float = param(35.0, "us", "Largest step from neutral with no thrust.", 0.0, 200.0)
    exponent: float = param(1.5, "", "Of the curve past the dead zone; 1 is straight.", 0.5, 3.0)


@dataclass(frozen=True)
class SonarSource(Parameters):
    """Which DISTANCE_SENSOR faces the wall. A Ping and a DVL call themselves downward anyway."""

    source: str = param(
        "none",
        "",
        "forward: one so labelled; ping: component 194; dvl: one sent as system 255.",
        choices=("none", "forward", "ping", "dvl"),
    )
    id: int = param(-1, "", "The message's id, where there are several; -1 is any.", -1, 255)
    min_quality: float = param(0.5, "", "Below this signal quality the range is NaN.", 0.0, 1.0)


@dataclass(frozen=True)
class BridgeParams(Parameters):
    """Whom to talk to, what to ask for, and when to disengage. Timeouts are in real time."""

    system: int = param(1, "", "The autopilot's MAVLink system id.", 1, 255)
    gcs_system: int = param(
        255, "", "The id to send as: the autopilot's SYSID_MYGCS or MAV_GCS_SYSID.", 1, 255
    )
    publish_sensors: bool = param(True, "", "False if another driver publishes them.")
    imu_rate: float = param(100.0, "Hz", "Rate asked for the IMU and the field.", 1.0, 400.0)
    command_timeout: float = param(
        0.4, "s", "Age at which a command becomes neutral; a controller's, 0.2 at most.", 0.05, 0.45
    )
    release_after: float = param(
        2.0, "s", "How long neutral is streamed before the channels are released.", 0.3, 60.0
    )
    link_timeout: float = param(1.5, "s", "Longest silence of the autopilot.", 0.1, 3600.0)
    pilot_timeout: float = param(
        3.0, "s", "Longest silence of a ground station that was heard; 0 is no limit.", 0.0, 3600.0
    )
    surge: ThrustCurve = ThrustCurve()
    yaw: ThrustCurve = ThrustCurve(full=22.0)
    relay_port: int = param(
        0, "", "Loopback port of pilot_relay, used in place of 'connection'; 0 is none.", 0, 65535
    )
    stall_timeout: float = param(
        0.5, "s", "Silence of the controller or the joystick that ends a hold.", 0.1, 3600.0
    )
    takeover: float = param(
        0.2, "", "Share of the forward or yaw stick's travel that ends a hold.", 0.02, 0.9
    )
    report_component: int = param(
        191, "", "Sender of our texts to the pilot; 1 poses as the autopilot.", 1, 255
    )
    buttons: ButtonParams = ButtonParams()
    sonar: SonarSource = SonarSource()


@dataclass(frozen=True)
class ArduSubParams(Parameters):
    """Everything that `ardusub_node` takes. Of the surge model it uses only the limit."""

    connection: str = param(
        "", "", "Required: udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT or /dev/NAME,BAUD."
    )
    ardusub: BridgeParams = BridgeParams()
    vehicle: VehicleModel = VehicleModel()


@dataclass(frozen=True)
class FirmwareParams(Parameters):
    """How to run ArduSub's own simulator."""

    binary: str = param("", "", "Required: the ardusub program, built for SITL.")
    port: int = param(14777, "", "Loopback UDP port that it sends MAVLink to.", 1, 65535)
    frame: str = param("standard", "", "Of the BlueROV2.", choices=("standard", "heavy"))
    folder: str = param("", "", "Keeps its parameters and logs; empty for a temporary one.")

    def require_binary(self) -> str:
        """`binary`, or an InputError if it is not set."""
        if not self.binary.strip():
            raise InputError("parameter 'sitl.binary' is empty: name ArduSub's SITL program")
        return self.binary


@dataclass(frozen=True)
class SitlParams(Parameters):
    """Everything that `sitl_node` takes."""

    scenario: str = param("rehearsal", "", "A built-in scenario, or the path of a scenario file.")
    seed: int = param(0, "", "Seed of all noise.", 0, 2**53)
    sitl: FirmwareParams = FirmwareParams()
