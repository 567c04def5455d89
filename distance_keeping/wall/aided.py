"""The default wall filter: the IMU carries it between fixes, or else the vehicle model does."""

import math

import numpy as np

from distance_keeping.core.numerics import GRAVITY, Array
from distance_keeping.params.wall import WallParams
from distance_keeping.wall.aided_kernels import (
    CURRENT,
    DRAG_SCALE,
    FORCE,
    MOMENT,
    OFFSET,
    OFFSET_RATE,
    ROLL_OFFSET,
    SIZE,
    WALL_RATE,
    model_transition,
    predict_inertial,
)
from distance_keeping.wall.belief import ANGLE, HEADING, SURGE, YAW_RATE, Belief, propagate
from distance_keeping.wall.inputs import Inputs
from distance_keeping.wall.model import model_array

_SETTLING_TIME = 8.0
"""s in which a newly started attitude filter finds most of its gyro bias, moving the rates."""
_SETTLING_DRIFT = 0.08
"""m/s3/sqrt(s)"""


def _squares(sigmas: dict[int, float]) -> Array:
    values = np.zeros(SIZE)
    values[list(sigmas)] = np.square(list(sigmas.values()))
    return values


class AidedFilter:
    """Estimates the outside force and moment too, and follows a curved hull."""

    integrates_gyro = True
    doubts = ((SURGE, 0.3**2), (YAW_RATE, 0.1**2), (WALL_RATE, 0.03**2), (OFFSET, 0.1**2))

    def __init__(self, params: WallParams) -> None:
        tuning, surge, yaw = params.wall, params.vehicle.surge, params.vehicle.yaw
        self._surge, self._yaw, self._tracks_drag = surge, yaw, tuning.track_drag
        self._model = model_array(params.vehicle)
        tracking = float(tuning.track_drag)
        self._start = _squares(
            {SURGE: 0.3, YAW_RATE: 0.3, WALL_RATE: 0.02, OFFSET: 0.3, OFFSET_RATE: 0.05}
            | {ROLL_OFFSET: 0.07, FORCE: 0.3 * surge.inertia, MOMENT: 0.3 * yaw.inertia}
            | {DRAG_SCALE: 0.5 * tracking, CURRENT: 0.1 * tracking}
        )
        slow = {
            WALL_RATE: tuning.wall_rate_walk,
            FORCE: tuning.force_walk,
            MOMENT: tuning.moment_walk,
            DRAG_SCALE: 0.005 * tracking,
            CURRENT: 0.002 * tracking,
        }
        self._inertial_density = _squares(
            slow
            | {SURGE: tuning.accel_noise, ANGLE: tuning.gyro_noise, ROLL_OFFSET: 0.005}
            | {OFFSET: GRAVITY * tuning.gyro_noise, OFFSET_RATE: GRAVITY * tuning.gyro_drift}
            # The gyro needs no compass, so the heading is let go until the fallback anchors it.
            | {YAW_RATE: 10 * tuning.gyro_noise, HEADING: 3.0}
        )
        self._model_density = _squares(slow | {SURGE: 0.01, YAW_RATE: 0.03, OFFSET: 0.3})

    def start(self, t: float, inputs: Inputs) -> Belief:
        """A belief that knows nothing yet of distance, angle and heading."""
        state = np.zeros(SIZE)
        state[OFFSET], state[DRAG_SCALE] = GRAVITY * inputs.up(t)[0], 1.0
        state[FORCE], state[MOMENT] = self._surge.bias, self._yaw.bias
        return Belief(t, state, np.diag(self._start))

    def predict(self, belief: Belief, t: float, inputs: Inputs) -> None:
        """Move `belief` on to time `t`, at most one control step later."""
        start, surge_delay, yaw_delay = belief.t, self._surge.delay, self._yaw.delay
        thrust = inputs.mean_command(start - surge_delay, t - surge_delay)
        if yaw_delay != surge_delay:
            thrust = thrust[0], inputs.mean_command(start - yaw_delay, t - yaw_delay)[1]
        state, covariance = belief.state, belief.covariance
        if (rows := inputs.inertial_rows(start, t)) is not None:
            density = self._inertial_density
            predict_inertial(state, covariance, rows, (start, t), thrust, self._model, density)
            settling = math.exp(-2 * inputs.imu_age(t) / _SETTLING_TIME)
            covariance[OFFSET_RATE, OFFSET_RATE] += _SETTLING_DRIFT**2 * settling * (t - start)
        else:
            jacobian = model_transition(state, thrust, self._model, t - start)
            propagate(covariance, jacobian, self._model_density, t - start)
        belief.t = t

    def rates(self, belief: Belief) -> tuple[float, float, float, float]:
        """Surge and the rate of the angle, then their variances."""
        state, covariance = belief.state.item, belief.covariance.item
        cos = math.cos(state(ANGLE))
        cos = math.copysign(max(abs(cos), 0.1), cos)
        cross = 2 * covariance(YAW_RATE, WALL_RATE) + covariance(WALL_RATE, WALL_RATE)
        return (
            state(SURGE) / cos,
            state(YAW_RATE) + state(WALL_RATE),
            covariance(SURGE, SURGE) / cos**2,
            covariance(YAW_RATE, YAW_RATE) + cross,
        )

    def extras(self, belief: Belief) -> dict[str, float]:
        """The outside loads (N, N m) and, if it is tracked, the quadratic surge drag."""
        state = belief.state.item
        values = {"outside_force": state(FORCE), "outside_moment": state(MOMENT)}
        if self._tracks_drag:
            values |= {"drag": state(DRAG_SCALE) * self._surge.drag, "current": state(CURRENT)}
        return values
