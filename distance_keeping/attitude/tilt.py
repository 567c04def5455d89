"""Taking tilt afresh from the accelerometer: at the start, and when the estimate is lost."""

import math

from distance_keeping.attitude.chart import quaternion_in, store
from distance_keeping.attitude.state import LAG, MOTION_VARIANCE, RATE, TILT, Record
from distance_keeping.attitude.unscented import forget
from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import GRAVITY
from distance_keeping.lie.quaternion import exp, product, rotate
from distance_keeping.samples import Vector

MIN_ACCEL = 0.05 * GRAVITY
"""Less is free fall or a dead sensor, and has no useful direction."""
_LEVEL_VARIANCE = 0.1**2
"""rad2, of a tilt taken from one accelerometer sample in unknown motion."""
_TILT_TIMEOUT = 2.0
"""s. No vehicle accelerates past the gate for longer, so then the estimate is wrong."""


@kernel
def level(state: Record, accel: Vector) -> None:
    """Take tilt from one accelerometer sample, and keep the yaw."""
    forward = rotate(quaternion_in(state.orientation), (1.0, 0.0, 0.0))
    x, y, z = accel
    roll = exp((math.atan2(y, z), 0.0, 0.0))
    pitch = exp((0.0, math.atan2(-x, math.hypot(y, z)), 0.0))
    yaw = exp((0.0, 0.0, math.atan2(forward[1], forward[0])))
    store(state.orientation, product(yaw, product(pitch, roll)))
    for angle in range(TILT, TILT + 2):
        forget(state, angle, _LEVEL_VARIANCE)
    for index in range(RATE, LAG):
        forget(state, index, MOTION_VARIANCE)
        state.mean[index] = 0.0
    state.tilt_known = 1
    state.tilt_doubt = state.shaking = 0.0


@kernel
def doubt_tilt(state: Record, contradicted: bool, accel: Vector, dt: float) -> None:
    """Level again once a steady accelerometer has contradicted the estimate for long enough."""
    state.tilt_doubt = max(state.tilt_doubt + (dt if contradicted else -dt), 0.0)
    if state.tilt_doubt > _TILT_TIMEOUT:
        level(state, accel)
        state.heading_known = 0
