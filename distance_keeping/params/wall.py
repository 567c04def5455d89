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
    max_lateness: float = param(1.0, "s", "How late a measurement is still fused.", 0.0, 10.0)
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
    gyro_noise: float = param(2e-4, "rad/s/sqrt(Hz)", "Gyro noise density.", 1e-7, 1.0)
    gyro_drift: float = param(
        5e-5, "rad/s/sqrt(s)", "Random walk of the bias that is left in imu/data.", 1e-9, 1.0
    )
    wall_rate_walk: float = param(
        0.001, "rad/s/sqrt(s)", "How fast the wall's direction may start to turn.", 1e-9, 1.0
    )
    force_walk: float = param(0.6, "N/sqrt(s)", "Random walk of the outside force.", 1e-6, 1e3)
    moment_walk: float = param(0.03, "N m/sqrt(s)", "Random walk of the outside moment.", 1e-9, 1e3)
    track_drag: bool = param(False, "", "Estimate the surge drag and the current on line.")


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
