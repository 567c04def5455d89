"""The filter's memory and constants, as numpy records whose fields the kernels use by name.

The error state, by the index of its first element:

    TILT      2  rad, about world x and y
    HEADING   1  rad, about world z
    BIAS      3  rad/s, of the gyro, in the body
    VELOCITY  2  m/s, horizontal; Kraft's model keeps its RATE (3, rad/s) here instead
    POSITION  2  m, horizontal
    LAG       1  s, of the magnetometer behind the gyro
    IRON      3  hard iron that the calibration left, in the body
    EARTH     2  the local field's northward and upward parts

IRON and EARTH are in units of the field's strength when it was first read.
"""

import math
from bisect import bisect_left
from typing import Any

import numpy as np
from numpy.typing import NDArray
from transforms3d.euler import euler2quat

from distance_keeping.core.numerics import GRAVITY
from distance_keeping.params.attitude import AttitudeParams

Record = Any
"""One element of a structured array, as a kernel sees it."""
Records = NDArray[np.void]

TILT, HEADING, ANGLES = 0, 2, 3
BIAS, RATE, VELOCITY, POSITION, DYNAMIC = 3, 6, 6, 8, 10
LAG, IRON, EARTH, SIZE = 10, 11, 14, 16
POINTS = 2 * DYNAMIC
SPREAD = math.sqrt(DYNAMIC)
MAX_ANGLE_VARIANCE = (0.9 * math.pi / SPREAD) ** 2
"""rad2. With more, sigma points would wrap past pi and come back as a smaller spread."""
MOTION_VARIANCE = 1.0
"""Of a rate, velocity or position that is not known, in SI units."""

UPSET = 5.0
"""s after a gyro fault or a lost tilt, in which a heading source overrules the estimate."""

FIELD, COMPASS = 0, 1
"""The sources of heading, or aids."""


def _record(*fields: Any) -> np.dtype[np.void]:
    """A record type. A bare name is one float."""
    return np.dtype([(f, "f8") if isinstance(f, str) else f for f in fields], align=True)


_AID = _record(
    "last_time",  # s on the filter's clock, like the next three
    "accepted_since",
    "rejected_since",  # infinite while the source is accepted
    "disturbed_until",
    ("seen", "i8"),
    ("rejected", "i8"),
    ("north", "f8", 3),  # in the body frame, low-passed
    "wander",  # mean square of the source's lasting error: rad2, or of the field's unit
    "wander_time",  # s over which that was averaged
    "peak",  # the same of the last moments
    # Sums over the readings since the last update.
    ("count", "i8"),
    "time",
    ("target", "f8", 3),  # where the direction should point, in the world
    ("direction", "f8", 3),  # in the world
    ("direction_rate", "f8", 3),
    ("body_to_world", "f8", (3, 3)),
)

_WINDOW = _record(  # Integrals over the IMU samples since the last update.
    "duration",
    "angle_variance",
    ("body_to_world", "f8", (3, 3)),
    ("delta_velocity", "f8", 3),
)

_NOISE = _record(
    "psd",  # rad2/s, of the gyro's white noise
    ("axes", "f8", 3),  # the same of each axis
    "measured_time",  # s
    "slow_time",  # s for which the rate has been low
    "duration",  # s, of the block that is being summed
    ("angle", "f8", 3),  # rad, the gyro's integral over it
    ("means", "f8", (2, 3)),  # rad/s, of the last two blocks
)

_REST = _record(
    ("active", "i8"),
    ("slow_turn", "i8"),
    ("steady_blocks", "i8"),
    ("moved", "i8"),
    "duration",  # s, of the block that is being summed
    ("angle", "f8", 3),  # the integrals of gyro and accelerometer over it
    ("delta_velocity", "f8", 3),
    ("gyro", "f8", 3),  # the mean over the steady blocks
    ("accel", "f8", 3),  # the mean over the last block
    ("turn", "f8", 3),  # the raw gyro's integral since rest began
    ("bias_before", "f8", 3),
    ("references", "f8", (3, 3)),  # each aid's north, then up, when rest began
)

_FAULT = (("active", "i8"), ("samples", "i8"), "last_time")

_GYRO_AXIS = _record(
    ("frozen", "i8"),
    ("stuck", "i8"),  # frozen at exactly one value
    "last",  # rad/s
    "recent",  # rad/s, low-passed
    "unrest",  # rad/s, the readings' distance from that, low-passed too
    "resolution",  # rad/s, the least change so far
    # The present run of identical readings, and the longest sound one.
    ("repeats", "i8"),
    "repeat_time",
    ("most_repeats", "i8"),
    # The present run of readings within a narrow band.
    ("count", "i8"),
    "duration",
    "level",  # rad/s, their mean
    "squares",  # their summed squared deviations from it
    "entry_step",  # rad/s, from the readings before it
    "activity",  # (rad/s)2, the body's mean square rate before it
    "misfit",  # the most that the specific force has moved during it, in g
    ("force", "f8", 3),  # at its start
)

_FREEZE = _record(
    *_FAULT,
    ("axes", _GYRO_AXIS, 3),
    ("strapdown", "f8", 4),  # the IMU's orientation by the gyro alone
    ("force", "f8", 3),  # in the frame of that, low-passed, in g
)

_CLIPPING = _record(
    *_FAULT,
    ("last", "f8", 3),
    ("peak", "f8", 3),
    ("rises", "i8", 3),
    ("repeats", "i8", 3),
)

_LINK = _record(  # What a smoother needs of the last update.
    ("broken", "i8"),  # a state was reset, so nothing can be said of the time before
    ("prior", "f8", (SIZE, SIZE)),
    ("correction", "f8", SIZE),
)

STATE = _record(
    ("orientation", "f8", 4),
    ("mean", "f8", SIZE),  # the three angles are zero between updates
    ("covariance", "f8", (SIZE, SIZE)),
    ("rate", "f8", 3),
    ("rate_variance", "f8", 3),
    ("previous_rate", "f8", 3),
    ("previous_accel", "f8", 3),
    ("turn", "f8", 3),  # rad, over the last step
    "step",  # s
    "clock",  # s integrated so far
    ("tilt_known", "i8"),
    ("heading_known", "i8"),
    "upset_until",  # s on the clock. Until then the estimate may be worse than its variance says.
    ("mean_force", "f8", (2, 3)),  # m/s2, in the world: low-passed once and twice
    "mean_force_time",  # s
    "level_time",  # s on the clock, when tilt was last taken anew
    "tilt_conflict",  # s for which gravity has pointed elsewhere
    "motion_variance",  # (m/s2)2, the recent mean square of what is not gravity
    "length_variance",  # (m/s2)2, the same of the specific force's length less gravity
    "rate_square",  # (rad/s)2, the recent mean square
    ("mean_accel", "f8", 3),
    "mean_accel_length",
    "mean_accel_time",
    ("no_gravity", "i8"),
    ("accel_outliers", "i8"),
    ("aids", _AID, 2),
    "field_unit",  # in the sensor's unit
    "field_time",  # s on the clock, when the local field was last adopted
    "new_field_strength",  # of the field that may replace the known one
    "new_field_dip",
    ("window", _WINDOW),
    ("noise", _NOISE),
    ("rest", _REST),
    ("freeze", _FREEZE),
    ("clipping", _CLIPPING),
    ("updates", "i8"),
    ("link", _LINK),
    ("pause", "i8"),  # a run returns after each update, for a smoother to read the link
    # Scratch space, so that a step allocates nothing.
    ("root", "f8", (SIZE, DYNAMIC)),
    ("points", "f8", (POINTS, SIZE)),
    ("point_orientations", "f8", (POINTS, 4)),
    ("predicted", "f8", (POINTS, 3)),
    ("jacobian", "f8", (3, SIZE)),
    ("cross_covariance", "f8", SIZE),
    ("gain", "f8", SIZE),
    ("cross_covariances", "f8", (3, SIZE)),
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
    state["aids"]["rejected_since"] = math.inf
    state["freeze"]["strapdown"] = 1.0, 0.0, 0.0, 0.0
    state["freeze"]["axes"]["resolution"] = math.inf
    return state


def _chi_square(probability: float, freedom: int) -> float:
    """The quantile for one or three degrees of freedom. Importing scipy would delay a node."""

    def tail(x: float) -> float:
        rest = math.sqrt(2 * x / math.pi) * math.exp(-x / 2) if freedom == 3 else 0.0
        return math.erfc(math.sqrt(x / 2)) + rest

    if probability == 1.0:
        return math.inf
    return bisect_left(range(100_000), probability - 1.0, key=lambda k: -tail(k / 1000)) / 1000


def new_settings(params: AttitudeParams) -> Records:
    """The constants that the kernels derive from the parameters, as an array of one record.

    A `psd` is a power spectral density: the square of a noise density.
    """
    values = {
        "mount": euler2quat(*params.imu_mount),
        "latency": params.imu_latency,
        "north": math.pi / 2 - params.declination + params.yaw_offset,
        "yaw_offset": params.yaw_offset,
        "gyro_psd": params.gyro_noise**2,
        "gyro_scale_psd": params.gyro_scale_noise**2,
        "bias_psd": params.gyro_bias_walk**2,
        "bias_variance": params.gyro_bias_sigma**2,
        "angle_psd": params.angle_walk**2,
        "rate_psd": params.rate_walk**2,
        "accel_psd": params.accel_noise**2,
        "velocity_psd": params.velocity_noise**2,
        "position_psd": params.position_noise**2,
        "tilt_floor": (params.accel_bias_sigma / GRAVITY) ** 2,
        "field_floor": params.field_bias_sigma**2,
        "iron_variance": params.field_iron_sigma**2 + 1e-18,
        "compass_variance": params.compass_noise**2,
        "field_variance": params.field_noise**2,
        "field_correlation": params.field_correlation,
        "heading_gate": _chi_square(params.attitude_gate, 1),
        "accel_gate": _chi_square(params.attitude_gate, 3),
        "strength_tolerance": params.field_strength_tolerance,
        "dip_tolerance": params.field_dip_tolerance,
        "heading_timeout": params.heading_timeout,
    }
    layout = _record(*((name, "f8", np.shape(value)) for name, value in values.items()))
    return np.array([tuple(values.values())], layout)
