"""One IMU sample through the filter, for each motion model."""

import math

from distance_keeping.attitude import inertial, kraft
from distance_keeping.attitude.chart import norm, quaternion_in, scaled, vector_in
from distance_keeping.attitude.gyro_faults import watch_clipping, watch_freezing
from distance_keeping.attitude.heading import gather_aid, observe_aid
from distance_keeping.attitude.rest import observe_rest, smooth_signals
from distance_keeping.attitude.state import (
    BIAS,
    COMPASS,
    FIELD,
    HEADING,
    LAG,
    MAX_ANGLE_VARIANCE,
    RATE,
    SIZE,
    Record,
    Records,
)
from distance_keeping.attitude.tilt import MIN_ACCEL, level
from distance_keeping.attitude.unscented import absorb_angles, forget, limit_angle_variances
from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array
from distance_keeping.lie.quaternion import exp, product, rotate
from distance_keeping.samples import Quaternion, Vector

Output = tuple[Quaternion, Vector, Vector, Vector, tuple[float, ...], Vector]
"""The fields of an AttitudeEstimate after its stamp."""

_NOMINAL_STEP = 0.01
"""s. Turns noise densities into variances for a sample that has no step before it."""
_MIN_STEP = 1e-4
"""s. Bunched stamps are no sign of a wider sensor bandwidth than this."""
_WINDOW = 0.029
"""s between updates of the inertial model. Nothing that corrects it changes faster."""


@kernel
def _begin(state: Record, accel: Vector, dt: float) -> float:
    """Start a step, and return the period that its noise is to be reckoned with.

    After a gap only the bias still holds. The yaw is kept until a heading is measured.
    """
    if dt == 0.0:
        if state.heading_known:
            forget(state, HEADING, MAX_ANGLE_VARIANCE)
        state.tilt_known = state.heading_known = 0
        state.rest.still_time = 0.0
    if not state.tilt_known and norm(accel) >= MIN_ACCEL:
        level(state, accel)
        inertial.clear_window(state)
    state.clock += dt
    return max(dt, _MIN_STEP) if dt > 0.0 else _NOMINAL_STEP


@kernel
def _gather_aids(state: Record, settings: Record, aids: Array) -> None:
    if state.tilt_known:
        for row in range(len(aids)):
            gather_aid(state, settings, int(aids[row, 0]), vector_in(aids[row, 2:]), aids[row, 1])


@kernel
def _update(state: Record, settings: Record, accel: Vector) -> None:
    """The inertial model's update, at the end of a window."""
    inertial.predict(state, settings)
    inertial.observe_staying(state, settings)
    observe_rest(state, settings)
    for source in range(COMPASS + 1):
        if state.aids[source].count:
            observe_aid(state, settings, source)
    inertial.absorb(state)
    inertial.check_tilt(state, accel)
    limit_angle_variances(state)
    inertial.clear_window(state)
    state.updates += 1


@kernel
def inertial_step(
    state: Record, settings: Record, dt: float, gyro: Vector, accel: Vector, aids: Array
) -> Output:
    """Advance by `dt` seconds to a sample in the IMU's frame; 0 starts, or restarts after a gap.

    `aids` has a row (source, age, x, y, z) for each field or compass reading that is now due.
    """
    watch_clipping(state, gyro)
    mount = quaternion_in(settings.mount)
    gyro, accel = rotate(mount, gyro), rotate(mount, accel)
    period = _begin(state, accel, dt)
    smooth_signals(state, gyro, accel, dt)
    watch_freezing(state, gyro, dt)
    inertial.integrate(state, settings, gyro, accel, dt, period)
    _gather_aids(state, settings, aids)
    first_heading = len(aids) > 0 and not state.heading_known
    if state.window.duration >= (_MIN_STEP if first_heading else _WINDOW):
        _update(state, settings, accel)
    # The integration is half a step ahead already.
    return _output(state, settings, accel, max(settings.latency - 0.5 * period, 0.0))


@kernel
def kraft_step(
    state: Record, settings: Record, dt: float, gyro: Vector, accel: Vector, aids: Array
) -> Output:
    """As `inertial_step`, for Kraft's model."""
    mount = quaternion_in(settings.mount)
    gyro, accel = rotate(mount, gyro), rotate(mount, accel)
    period = _begin(state, accel, dt)
    if dt == 0.0:
        for index in range(RATE, LAG):
            forget(state, index, 100.0)
    kraft.advance(state, settings, gyro, accel, dt, period)
    _gather_aids(state, settings, aids)
    for source in range(COMPASS + 1):
        if state.aids[source].count:
            observe_aid(state, settings, source)
    absorb_angles(state)
    return _output(state, settings, accel, 0.0)


@kernel
def _output(state: Record, settings: Record, accel: Vector, lead: float) -> Output:
    p, floor = state.covariance, settings.tilt_floor
    field = state.aids[FIELD]
    heading_floor = settings.field_floor if field.seen > field.rejected else 0.0
    xy, xz, yz = p[1, 0], p[2, 0], p[2, 1]
    rate = vector_in(state.rate)
    return (
        product(quaternion_in(state.orientation), exp(scaled(rate, lead))),
        rate,
        accel,
        vector_in(state.mean[BIAS:]),
        (p[0, 0] + floor, xy, xz, xy, p[1, 1] + floor, yz, xz, yz, p[2, 2] + heading_floor),
        vector_in(state.rate_variance),
    )


@kernel
def is_finite(state: Record) -> bool:
    """Whether the state is still made of numbers."""
    total = state.orientation[0]
    for k in range(SIZE):
        total += state.mean[k] + state.covariance[k, k]
    return math.isfinite(total)


# These take the arguments that are cheapest to pass from Python. Each model has its own, so that
# only the one in use is compiled.


@kernel
def _call_inertial(
    states: Records, settings: Records, dt: float, imu: Array, aids: Array
) -> tuple[bool, Output]:
    output = inertial_step(states[0], settings[0], dt, vector_in(imu), vector_in(imu[3:]), aids)
    return is_finite(states[0]), output


@kernel
def _call_kraft(
    states: Records, settings: Records, dt: float, imu: Array, aids: Array
) -> tuple[bool, Output]:
    output = kraft_step(states[0], settings[0], dt, vector_in(imu), vector_in(imu[3:]), aids)
    return is_finite(states[0]), output


STEPS = {"inertial": _call_inertial, "kraft": _call_kraft}
