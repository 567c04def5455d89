"""The filter's memory and constants, as numpy records whose fields the kernels use by name.

The error state is tilt about world x and y, heading about world z, gyro bias, the motion model's
own states, and the magnetometer's lag. Kraft's model keeps the rate where the inertial model keeps
horizontal velocity and position.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri
from transforms3d.euler import euler2quat

from distance_keeping.core.numerics import GRAVITY
from distance_keeping.params.attitude import AttitudeParams

Record = Any
"""One element of a structured array, as a kernel sees it."""
Records = NDArray[np.void]

TILT, HEADING, ANGLES = 0, 2, 3
BIAS, RATE, VELOCITY, POSITION, LAG, SIZE = 3, 6, 6, 8, 10, 11
POINTS = 2 * SIZE
SPREAD = math.sqrt(SIZE)
MAX_ANGLE_VARIANCE = (0.9 * math.pi / SPREAD) ** 2
"""rad2. With more, sigma points would wrap past pi and come back as a smaller spread."""
MOTION_VARIANCE = 1.0
"""Of a rate, velocity or position that is not known, in SI units."""

FIELD, COMPASS = 0, 1
"""The sources of heading, which are called aids."""


def _record(*fields: Any) -> np.dtype[np.void]:
    """A record type. A bare name is one float."""
    return np.dtype([(f, "f8") if isinstance(f, str) else f for f in fields], align=True)


_AID = _record(
    "last_time",  # s on the filter's clock, like the next three
    "agreed_since",
    "doubted_since",  # infinite while the source is believed
    "quiet_until",
    ("seen", "i8"),
    ("rejected", "i8"),
    ("north", "f8", 3),  # in the body frame, smoothed
    # Sums over the readings since the last update.
    ("count", "i8"),
    "time",
    "strength",
    "target_x",
    "target_y",
    ("direction", "f8", 3),
    ("swing", "f8", 3),
)

_WINDOW = _record(  # Integrals over the IMU samples since the last update.
    "duration",
    "angle_variance",
    ("rotation", "f8", (3, 3)),
    ("impulse", "f8", 3),
    ("gyro", "f8", 3),
)

_REST = _record(
    ("active", "i8"),
    ("creeping", "i8"),
    "still_time",
    "gyro_power",  # rad2/s, the noise density seen at rest
    ("quick_gyro", "f8", 3),
    ("slow_gyro", "f8", 3),
    ("quick_accel", "f8", 3),
    ("slow_accel", "f8", 3),
    ("turn", "f8", 3),  # the raw gyro's integral since rest began
    ("bias_before", "f8", 3),
    ("anchors", "f8", (3, 3)),  # each aid's north, then up, when rest began
)

_FAULT = (("active", "i8"), ("samples", "i8"), "last_time")

_FREEZE = _record(  # Since the gyro's reading last changed by much.
    *_FAULT,
    ("has_changed", "i8"),
    ("identical", "i8"),
    ("count", "i8"),
    "duration",
    "misfit_if_frozen",
    "misfit_if_sound",
    ("level", "f8", 3),
    ("up_before", "f8", 3),
    ("up_if_sound", "f8", 3),
    ("orientation_before", "f8", 4),
    ("mean_before", "f8", SIZE),
)

_CLIPPING = _record(
    *_FAULT,
    ("last", "f8", 3),
    ("peak", "f8", 3),
    ("rises", "i8", 3),
    ("repeats", "i8", 3),
)

STATE = _record(
    ("orientation", "f8", 4),
    ("mean", "f8", SIZE),  # the three angles are zero between updates
    ("covariance", "f8", (SIZE, SIZE)),
    ("rate", "f8", 3),
    ("rate_variance", "f8", 3),
    "clock",  # s integrated so far
    ("tilt_known", "i8"),
    ("heading_known", "i8"),
    "tilt_doubt",  # s for which gravity has pointed elsewhere
    "shaking",  # (m/s2)2, recent mean square of what is not gravity
    ("accel_outliers", "i8"),
    ("aids", _AID, 2),
    "field_strength",  # of the undisturbed field, in the sensor's unit
    "field_dip",
    "new_field_strength",  # of the field that may replace it
    ("window", _WINDOW),
    ("rest", _REST),
    ("freeze", _FREEZE),
    ("clipping", _CLIPPING),
    # What a smoother needs of the last update, beside `root` and `points`.
    ("updates", "i8"),
    ("forgot", "i8"),
    ("correction", "f8", SIZE),
    # Scratch space, so that a step allocates nothing.
    ("root", "f8", (SIZE, SIZE)),
    ("points", "f8", (POINTS, SIZE)),
    ("point_orientations", "f8", (POINTS, 4)),
    ("predicted", "f8", (POINTS, 3)),
    ("cross", "f8", SIZE),
    ("gain", "f8", SIZE),
    ("crosses", "f8", (3, SIZE)),
    ("innovation", "f8", 3),
    ("innovation_covariance", "f8", (3, 3)),
    ("innovation_root", "f8", (3, 3)),
)


def new_state(params: AttitudeParams) -> Records:
    """The state before any sample, as an array of one record."""
    state = np.zeros(1, STATE)
    state["orientation"] = euler2quat(0.0, 0.0, params.initial_yaw)
    variances = np.full(SIZE, MOTION_VARIANCE)
    variances[:ANGLES] = MAX_ANGLE_VARIANCE, MAX_ANGLE_VARIANCE, 1e-8  # Yaw starts as relative.
    variances[BIAS : BIAS + 3] = params.gyro_bias_sigma**2
    variances[LAG] = params.field_lag_sigma**2 + 1e-18
    state["covariance"] = np.diag(variances)
    state["aids"]["doubted_since"] = math.inf
    return state


def new_settings(params: AttitudeParams) -> Records:
    """The constants that the kernels derive from the parameters, as an array of one record."""
    values = {
        "mount": euler2quat(*params.imu_mount),
        "latency": params.imu_latency,
        "north": math.pi / 2 - params.declination + params.yaw_offset,
        "yaw_offset": params.yaw_offset,
        "gyro_power": params.gyro_noise**2,
        "gyro_scale_power": params.gyro_scale_noise**2,
        "bias_power": params.gyro_bias_walk**2,
        "bias_variance": params.gyro_bias_sigma**2,
        "rate_power": params.rate_walk**2,
        "accel_power": params.accel_noise**2,
        "velocity_power": params.velocity_noise**2,
        "position_power": params.position_noise**2,
        "tilt_floor": (params.accel_bias_sigma / GRAVITY) ** 2,
        "field_floor": params.field_bias_sigma**2,
        "compass_variance": params.compass_noise**2,
        "field_variance": params.field_noise**2,
        "field_correlation": params.field_correlation,
        "heading_gate": chdtri(1, 1.0 - params.attitude_gate),
        "accel_gate": chdtri(3, 1.0 - params.attitude_gate),
        "strength_tolerance": params.field_strength_tolerance,
        "dip_tolerance": params.field_dip_tolerance,
        "heading_timeout": params.heading_timeout,
    }
    layout = _record(*((name, "f8", np.shape(value)) for name, value in values.items()))
    return np.array([tuple(values.values())], layout)
