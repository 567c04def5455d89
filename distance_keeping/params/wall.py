"""Parameters of the wall estimator."""

from dataclasses import dataclass, field
from typing import Any

from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.declare import Parameters, param
from distance_keeping.params.rig import CameraParams, LaserParams
from distance_keeping.params.vehicle import VehicleModel


def _of_attitude(name: str) -> Any:
    """A parameter of `ukf_node` that says how to read its output."""
    declaration = AttitudeParams.declarations()[name]
    return field(default=declaration.default, metadata={"declaration": declaration})


@dataclass(frozen=True)
class WallTuning(Parameters):
    """How far the wall estimator trusts its inputs."""

    gate_probability: float = param(
        0.9999, "", "Chance that a sound measurement passes the outlier gate.", 0.5, 1.0
    )
    max_lateness: float = param(1.5, "s", "How late a measurement is still fused.", 0.0, 10.0)
    command_timeout: float = param(
        1.0, "s", "A thrust command that is not renewed counts as neutral after this.", 0.05, 3600.0
    )
    distance_noise: float = param(
        0.01, "m", "Of a measured distance that comes with no variance.", 1e-5, 10.0
    )
    angle_noise: float = param(
        0.02, "rad", "Of a measured angle that comes with no variance.", 1e-5, 3.0
    )
    heading_noise: float = param(0.01, "rad", "Of a compass reading.", 1e-5, 3.0)
    accel_noise: float = param(
        0.003, "m/s2/sqrt(Hz)", "Least accelerometer noise; more is measured.", 1e-6, 10.0
    )
    gyro_noise: float = param(
        1.5e-4, "rad/s/sqrt(Hz)", "Least gyro noise; more is measured.", 1e-7, 1.0
    )
    gyro_drift: float = param(2e-5, "rad/s/sqrt(s)", "Random walk of the gyro's bias.", 1e-9, 1.0)
    wall_rate_walk: float = param(
        0.002, "rad/s/sqrt(s)", "How fast the wall's direction may start to turn.", 1e-9, 1.0
    )
    force_walk: float = param(0.6, "N/sqrt(s)", "Random walk of the outside force.", 1e-6, 1e3)
    moment_walk: float = param(0.03, "N m/sqrt(s)", "Random walk of the outside moment.", 1e-9, 1e3)
    track_drag: bool = param(False, "", "Estimate the surge drag and the current on line.")


def _delay(topic: str) -> Any:
    return param(
        0.0, "s", f"First guess of how much later than true {topic} is stamped.", -1.0, 1.0
    )


@dataclass(frozen=True)
class Delays(Parameters):
    """How late each wall sensor's stamps are, against the IMU's."""

    dots: float = _delay("laser/dots")
    measured: float = _delay("wall/measured")
    sonar: float = _delay("sonar/range")
    dvl: float = _delay("dvl/beams")
    estimate: bool = param(True, "", "Find each delay while running.")


def _position(part: str) -> Any:
    return param((0.0, 0.0, 0.0), "m", f"x, y, z of the {part} in the body.", -10.0, 10.0, length=3)


@dataclass(frozen=True)
class Mounts(Parameters):
    """Where the sensors are: x forward, y left, z up, from any one point of the vehicle."""

    camera: tuple[float, ...] = _position("camera, from which distance is measured,")
    imu: tuple[float, ...] = _position("IMU")
    sonar: tuple[float, ...] = _position("sonar")
    dvl: tuple[float, ...] = _position("DVL")

    def position(self, part: str) -> tuple[float, float, float]:
        """x, y, z (m) of "camera", "imu", "sonar" or "dvl"."""
        x, y, z = getattr(self, part)
        return x, y, z


@dataclass(frozen=True)
class SonarParams(Parameters):
    """A sonar that looks along the body's x axis, or a DVL that faces the wall."""

    noise: float = param(0.015, "m", "Least noise of a range; more is measured.", 1e-4, 10.0)
    beam_width: float = param(0.44, "rad", "Full angle of the sonar's cone.", 0.0, 2.0)
    max_range: float = param(30.0, "m", "Longer ranges count as no echo.", 0.1, 1000.0)


@dataclass(frozen=True)
class WallParams(Parameters):
    """Everything that `ekf_node` takes."""

    filter: str = param("aided", "", "Which wall filter runs.", choices=("aided", "paper"))
    control_rate: float = param(10.0, "Hz", "Rate of estimates, and so of commands.", 4.0, 200.0)
    world_frame: str = _of_attitude("world_frame")
    remove_gravity_vector: bool = _of_attitude("remove_gravity_vector")
    wall: WallTuning = WallTuning()
    vehicle: VehicleModel = VehicleModel()
    camera: CameraParams = CameraParams()
    laser: LaserParams = LaserParams()
    sonar: SonarParams = SonarParams()
    mount: Mounts = Mounts()
    delay: Delays = Delays()
