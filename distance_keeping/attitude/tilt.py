"""Levelling: taking tilt from the accelerometer at the start, and when the estimate is lost."""

import math

from distance_keeping.attitude.state import DYNAMIC, MOTION_VARIANCE, RATE, TILT, Record
from distance_keeping.attitude.unscented import reset_variance
from distance_keeping.attitude.vectors import low_pass, norm, put, quaternion_in, store, vector_in
from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import GRAVITY
from distance_keeping.lie.quaternion import exp, product, rotate
from distance_keeping.samples import Vector

MIN_ACCEL = 0.05 * GRAVITY
"""Less is free fall or a dead sensor, and has no useful direction."""
LEVEL_VARIANCE = 0.1**2
"""rad2, of a tilt taken from one accelerometer sample in unknown motion."""
_TILT_TIMEOUT = 2.0
"""s. No vehicle accelerates past the gate for longer, so then the estimate is wrong."""
_GRAVITY_MEMORY = 1.0
"""s. Gravity is missed after 1.4 of these, which is a fall of 10 m."""


@kernel
def watch_gravity(state: Record, accel: Vector, dt: float) -> None:
    """Set `no_gravity` while the accelerometer averages to about zero."""
    state.mean_accel_time = min(state.mean_accel_time + dt, _GRAVITY_MEMORY) if dt > 0.0 else 0.0
    weight = dt / (dt + state.mean_accel_time) if dt > 0.0 else 1.0
    low_pass(state.mean_accel, accel, weight)
    state.mean_accel_length += weight * (norm(accel) - state.mean_accel_length)
    mean, length = norm(vector_in(state.mean_accel)), state.mean_accel_length
    # In a fast spin gravity averages out too, but each reading still has its length.
    weak = mean < 0.25 * GRAVITY and length < 0.5 * GRAVITY
    # A sensor that reads in g is followed, and a hint names its unit.
    if state.no_gravity:
        in_g = abs(mean - 1.0) < 0.1 and mean > 0.95 * length and abs(norm(accel) - 1.0) < 0.1
    else:
        in_g = abs(length - 1.0) < 0.3 and mean > 0.5 * length
    state.no_gravity = weak and not in_g


@kernel
def forget_force(state: Record) -> None:
    """Start the low-passed specific force anew."""
    state.mean_force_time = 0.0
    for stage in range(2):
        put(state.mean_force[stage], (0.0, 0.0, 0.0))


@kernel
def reset_motion(state: Record) -> None:
    """Start the motion model's own states anew."""
    for index in range(RATE, DYNAMIC):
        reset_variance(state, index, MOTION_VARIANCE)
        state.mean[index] = 0.0
    forget_force(state)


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
        reset_variance(state, angle, LEVEL_VARIANCE)
    reset_motion(state)
    state.tilt_known, state.level_time = 1, state.clock
    state.tilt_conflict = state.motion_variance = 0.0


@kernel
def watch_tilt(state: Record, contradicted: bool, accel: Vector, dt: float) -> None:
    """Level again once a steady accelerometer has contradicted the estimate for long enough."""
    state.tilt_conflict = max(state.tilt_conflict + (dt if contradicted else -dt), 0.0)
    if state.tilt_conflict > _TILT_TIMEOUT:
        level(state, accel)
        state.heading_known = 0
