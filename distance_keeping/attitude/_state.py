"""The filter's memory and constants, as numpy records whose fields the kernels use by name.

The error state is tilt about world x and y, heading about world z, rate, and gyro bias. A further
vector state takes an index here and a larger SIZE; the unscented core needs no change.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri
from transforms3d.euler import euler2quat

from distance_keeping.numerics import GRAVITY
from distance_keeping.params.attitude import AttitudeParams

Record = Any
"""One element of a structured array, as a kernel sees it."""
Records = NDArray[np.void]

TILT, HEADING, RATE, BIAS, SIZE = 0, 2, 3, 6, 9
POINTS = 2 * SIZE
SPREAD = math.sqrt(SIZE)
MAX_ANGLE_VARIANCE = (0.9 * math.pi / SPREAD) ** 2
"""rad2. With more, sigma points would wrap past pi and come back as a smaller spread."""

FIELD, COMPASS = 0, 1
"""The sources of heading, which are called aids."""

_AID_MONITOR = np.dtype(
    [
        ("last_time", "f8"),  # s on the filter's clock, like the next two
        ("agreed_since", "f8"),
        ("doubted_since", "f8"),  # infinite while the source is believed
        ("seen", "i8"),
        ("rejected", "i8"),
    ],
    align=True,
)

STATE = np.dtype(
    [
        ("orientation", "f8", 4),
        ("mean", "f8", SIZE),  # the three angles are zero between steps
        ("covariance", "f8", (SIZE, SIZE)),
        ("clock", "f8"),  # s integrated so far
        ("tilt_known", "i8"),
        ("heading_known", "i8"),
        ("tilt_doubt", "f8"),  # s for which gravity has pointed elsewhere
        ("shaking", "f8"),  # (m/s2)2, recent mean square of the reading's length less gravity
        ("accel_outliers", "i8"),
        ("aids", _AID_MONITOR, 2),
        ("field_strength", "f8"),  # of the undisturbed field, in the sensor's unit
        ("field_dip", "f8"),
        ("new_field_strength", "f8"),  # of the field that may replace it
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
    ],
    align=True,
)


def new_state(params: AttitudeParams) -> Records:
    """The state before any sample, as an array of one record."""
    state = np.zeros(1, STATE)
    state["orientation"] = euler2quat(0.0, 0.0, params.initial_yaw)
    angles = [MAX_ANGLE_VARIANCE, MAX_ANGLE_VARIANCE, 1e-8]  # Yaw is relative until measured.
    state["covariance"] = np.diag(angles + [100.0] * 3 + [params.gyro_bias_sigma**2] * 3)
    state["aids"]["doubted_since"] = math.inf
    return state


def new_settings(params: AttitudeParams) -> Records:
    """The constants that the kernels derive from the parameters, as an array of one record."""
    values = {
        "mount": euler2quat(*params.imu_mount),
        "gyro_power": params.gyro_noise**2,
        "gyro_scale_power": params.gyro_scale_noise**2,
        "bias_power": params.gyro_bias_walk**2,
        "bias_variance": params.gyro_bias_sigma**2,
        "rate_power": params.rate_walk**2,
        "accel_power": params.accel_noise**2,
        "tilt_floor": (params.accel_bias_sigma / GRAVITY) ** 2,
        "compass_variance": params.compass_noise**2,
        "field_variance": params.field_noise**2,
        "field_correlation": params.field_correlation,
        "heading_gate": chdtri(1, 1.0 - params.attitude_gate),
        "accel_gate": chdtri(3, 1.0 - params.attitude_gate),
        "strength_tolerance": params.field_strength_tolerance,
        "dip_tolerance": params.field_dip_tolerance,
        "heading_timeout": params.heading_timeout,
    }
    layout = np.dtype([(name, "f8", np.shape(value)) for name, value in values.items()], align=True)
    return np.array([tuple(values.values())], layout)
