"""Parameters of the attitude filter."""

import math
from dataclasses import dataclass

from distance_keeping.errors import InputError
from distance_keeping.params.declare import Parameters, param

_IDENTITY = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)


def _matrix(sensor: str) -> tuple[float, ...]:
    text = f"3x3, row by row: the calibrated {sensor} is this times (reading - offset)."
    return param(_IDENTITY, "", text, -1e15, 1e15, length=9)


def _offset(sensor: str) -> tuple[float, ...]:
    return param((0.0, 0.0, 0.0), "as read", f"What the {sensor} reads for zero.", length=3)


@dataclass(frozen=True)
class AttitudeParams(Parameters):
    """The attitude filter. The defaults suit a MEMS IMU on a slow vehicle."""

    attitude_model: str = param(
        "inertial",
        "",
        "The motion model: paper is Kraft's six-state filter, and kraft adds bias and heading.",
        choices=("inertial", "kraft", "paper"),
    )
    use_mag: bool = param(True, "", "Take heading from the magnetometer, if there is one.")
    constant_dt: float = param(0.0, "s", "Fixed IMU step; 0 takes it from the stamps.", 0.0, 2.0)
    initial_yaw: float = param(0.0, "rad", "Yaw until a heading is measured.", -math.tau, math.tau)
    imu_mount: tuple[float, ...] = param(
        (0.0, 0.0, 0.0),
        "rad",
        "Roll, pitch and yaw of the IMU in the body; turns gyro, accelerometer and field alike.",
        -math.tau,
        math.tau,
        length=3,
    )
    body_frame: str = param("base_link", "", "The frame_id of imu/data when imu_mount is set.")
    imu_latency: float = param(
        0.0, "s", "Delay of the IMU's own filters, which the output makes up for.", 0.0, 0.1
    )
    max_imu_gap: float = param(2.0, "s", "Longest step that is integrated.", 0.5, 10.0)

    gyro_matrix: tuple[float, ...] = _matrix("gyro")
    gyro_offset: tuple[float, ...] = _offset("gyro")
    accel_matrix: tuple[float, ...] = _matrix("accelerometer")
    accel_offset: tuple[float, ...] = _offset("accelerometer")
    mag_matrix: tuple[float, ...] = _matrix("field")
    mag_bias_x: float = param(0.0, "as read", "Hard iron: the field's offset in x.")
    mag_bias_y: float = param(0.0, "as read", "Hard iron: the field's offset in y.")
    mag_bias_z: float = param(0.0, "as read", "Hard iron: the field's offset in z.")
    declination: float = param(
        0.0, "rad", "From true north to magnetic north, positive east.", -math.tau, math.tau
    )
    yaw_offset: float = param(0.0, "rad", "Added to the measured yaw.", -math.tau, math.tau)

    world_frame: str = param(
        "enu", "", "World frame of the published orientation.", choices=("enu", "ned", "nwu")
    )
    remove_gravity_vector: bool = param(False, "", "Publish acceleration without gravity.")
    publish_tf: bool = param(False, "", "Publish the orientation on /tf.")
    fixed_frame: str = param("odom", "", "The world's frame name on /tf.")
    reverse_tf: bool = param(False, "", "Make the IMU's frame the parent on /tf.")

    gyro_noise: float = param(
        2e-4, "rad/s/sqrt(Hz)", "Least gyro noise density; more is measured.", 1e-9, 1.0
    )
    gyro_scale_noise: float = param(
        6e-3, "sqrt(s)", "Angle random walk for each rad/s of turn rate.", 1e-12, 1.0
    )
    gyro_bias_sigma: float = param(0.01, "rad/s", "Gyro bias at the start, 1 sigma.", 1e-9, 1.0)
    gyro_bias_walk: float = param(1.6e-4, "rad/s/sqrt(s)", "Gyro bias random walk.", 1e-12, 0.1)
    angle_walk: float = param(
        0.01, "rad/sqrt(s)", "paper: random walk of the orientation.", 1e-9, 10.0
    )
    rate_walk: float = param(
        10.0, "rad/s/sqrt(s)", "kraft, paper: rate random walk; less lags.", 1e-6, 100.0
    )
    accel_noise: float = param(
        0.03, "m/s2/sqrt(Hz)", "kraft, paper: accelerometer noise, with motion.", 1e-9, 10.0
    )
    velocity_noise: float = param(
        0.09, "m/s/sqrt(Hz)", "Noise of the zero-velocity pseudo-measurement.", 1e-6, 100.0
    )
    position_noise: float = param(
        1.2, "m/sqrt(Hz)", "Noise of the zero-position pseudo-measurement.", 1e-6, 1e4
    )
    accel_bias_sigma: float = param(
        0.05, "m/s2", "Accelerometer bias, 1 sigma; widens the published tilt variance.", 0.0, 5.0
    )
    compass_noise: float = param(0.015, "rad", "Noise of one compass reading.", 1e-9, 1.0)
    field_noise: float = param(0.06, "rad", "Least error of the field's direction.", 1e-9, 1.0)
    field_bias_sigma: float = param(
        0.02, "rad", "Lasting error of a magnetic heading; widens the published variance.", 0.0, 1.0
    )
    field_iron_sigma: float = param(
        0.017, "", "Hard iron left by the calibration, over the field; it is estimated.", 0.0, 1.0
    )
    field_lag_sigma: float = param(
        0.03, "s", "How far the magnetometer may lag the gyro; the lag is estimated.", 0.0, 1.0
    )
    field_correlation: float = param(
        0.3,
        "s",
        "How long a field or compass error lasts; readings in it count as one.",
        0.0,
        100.0,
    )

    attitude_gate: float = param(
        0.999, "", "Probability that a sound measurement passes the outlier gate.", 0.5, 1.0
    )
    field_strength_tolerance: float = param(
        0.1, "", "Relative change of field strength that counts as a disturbance.", 1e-3, 10.0
    )
    field_dip_tolerance: float = param(
        0.17, "rad", "Change of field dip that counts as a disturbance.", 1e-3, math.pi
    )
    heading_timeout: float = param(
        20.0, "s", "A field or compass that disagrees for this long is believed.", 1.0, 1e6
    )

    def check(self) -> None:
        for name in ("gyro_matrix", "accel_matrix", "mag_matrix"):
            a, b, c, d, e, f, g, h, i = getattr(self, name)
            if a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g) == 0:
                raise InputError(f"parameter '{name}' is singular: it would lose an axis")
