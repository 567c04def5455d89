"""The default wall filter: the IMU carries it between fixes, or else the vehicle model does."""

import math
from types import MappingProxyType

import numpy as np

from distance_keeping.core.numerics import GRAVITY, Array
from distance_keeping.params.wall import WallParams
from distance_keeping.wall.aided_kernels import (
    ACCEL_BIAS,
    CURRENT,
    CURVATURE,
    DELAYS,
    DRAG_SCALE,
    FORCE,
    GYRO_BIAS,
    LEVER,
    MOMENT,
    SIZE,
    SLIDE,
    SLOPE,
    SLOPE_SIGMA,
    SONAR_OFFSET,
    UP_X,
    UP_Y,
    WALL_RATE,
    age_slope,
    delayed_thrust,
    model_transition,
    outputs,
    predict_inertial,
)
from distance_keeping.wall.belief import ANGLE, DISTANCE, SURGE, YAW_RATE, Belief, propagate
from distance_keeping.wall.geometry import Pose, along, vertical
from distance_keeping.wall.inputs import Inputs
from distance_keeping.wall.model import model_array
from distance_keeping.wall.readings import Sensor

_LEVER_SIGMA, _CURVATURE_SIGMA, _WALL_RATE_SIGMA = 0.07, 0.2, 0.005
"""m, 1/m and rad/s"""
_HULL_RATE = 0.06
"""rad/s"""
_TILT_SIGMA = 0.01
"""rad, while the gyro cannot be used."""
_NO_TRAIL = np.zeros((0, SIZE + 1, SIZE))


def _squares(sigmas: dict[int, float]) -> Array:
    values = np.zeros(SIZE)
    values[list(sigmas)] = np.square(list(sigmas.values()))
    return values


def _each(first: int, count: int, sigma: float) -> dict[int, float]:
    return dict.fromkeys(range(first, first + count), sigma)


class AidedFilter:
    """Inertial navigation against the wall, which may be curved and may slope."""

    integrates_gyro = True
    doubts = ((SURGE, 0.1**2), (UP_X, 0.005**2), (GYRO_BIAS + 1, 0.0005**2))
    angle_doubts = ((WALL_RATE, 0.03**2),)
    # Distance and angle are doubted too, or the IMU's biases would take up their errors.
    drift_doubts = (
        ((DISTANCE, 0.05**2), *((index, 0.4 * variance) for index, variance in doubts)),
        ((ANGLE, 0.2**2), *angle_doubts),
    )
    constants = (
        (SLOPE, SLOPE_SIGMA**2),
        (LEVER, _LEVER_SIGMA**2),
        (CURVATURE, _CURVATURE_SIGMA**2),
    )
    geometry_states = (UP_X, SLOPE, SONAR_OFFSET)
    delay_states = MappingProxyType(dict(zip(Sensor, range(DELAYS, FORCE), strict=True)))

    def __init__(self, params: WallParams) -> None:
        tuning, surge, yaw = params.wall, params.vehicle.surge, params.vehicle.yaw
        self._surge, self._yaw, self._tracks_drag = surge, yaw, tuning.track_drag
        self._model = np.column_stack([model_array(params.vehicle), (surge.delay, yaw.delay)])
        self._lever = along(params.mount.position("camera"), params.mount.position("imu"), -1.0)
        tracking = float(tuning.track_drag)
        self._start = _squares(
            {SURGE: 0.3, SLIDE: 0.3, YAW_RATE: 0.3, UP_X: 0.03, UP_Y: 0.03}
            | _each(GYRO_BIAS, 3, 0.01)
            | _each(ACCEL_BIAS, 2, 0.07)
            | {SLOPE: SLOPE_SIGMA, LEVER: _LEVER_SIGMA}
            | {WALL_RATE: _WALL_RATE_SIGMA, CURVATURE: _CURVATURE_SIGMA}
            | {FORCE: 0.3 * surge.inertia, MOMENT: 0.3 * yaw.inertia}
            | {DRAG_SCALE: 0.5 * tracking, CURRENT: 0.1 * tracking}
        )
        slow = _each(GYRO_BIAS, 3, tuning.gyro_drift) | {
            WALL_RATE: tuning.wall_rate_walk,
            CURVATURE: 0.01,
            FORCE: tuning.force_walk,
            MOMENT: tuning.moment_walk,
            DRAG_SCALE: 0.005 * tracking,
            CURRENT: 0.002 * tracking,
        }
        self._inertial_density = _squares(
            slow | {SURGE: tuning.accel_noise, UP_X: tuning.gyro_noise}
        )
        # A hull in a sideways flow turns by more than a slow outside moment explains.
        self._model_density = _squares(slow | {SURGE: 0.01, YAW_RATE: 0.25, SLIDE: 0.1})

    def start(self, t: float, inputs: Inputs) -> Belief:
        """A belief that knows nothing yet of distance, angle and heading."""
        state = np.zeros(SIZE)
        state[UP_X], state[UP_Y], _ = inputs.up(t)
        state[FORCE], state[MOMENT], state[DRAG_SCALE] = self._surge.bias, self._yaw.bias, 1.0
        return Belief(t, state, np.diag(self._start))

    def predict(self, belief: Belief, t: float, inputs: Inputs) -> None:
        """Move `belief` on to time `t`, at most one control step later."""
        state, covariance, dt = belief.state, belief.covariance, t - belief.t
        if (rows := inputs.inertial_rows(belief.t, t)) is not None:
            self._integrate(belief, rows, [t], inputs, _NO_TRAIL)
            return
        span = float(belief.t), float(t)
        speed, thrust = state.item(SURGE), delayed_thrust(inputs.commands, *span, self._model)
        jacobian = model_transition(state, thrust, self._model, dt)
        state[UP_X], state[UP_Y] = _tilt(state, (state.item(SURGE) - speed) / dt, inputs, t)
        jacobian[UP_X, UP_X] = jacobian[UP_Y, UP_Y] = 0.0
        propagate(covariance, jacobian, self._model_density, dt)
        covariance[UP_X, UP_X] = covariance[UP_Y, UP_Y] = _TILT_SIGMA**2
        age_slope(state, covariance, *span)
        belief.t = t

    def coast(self, belief: Belief, ticks: list[float], inputs: Inputs) -> list[Belief]:
        """As `predict` for each tick, with a copy of each belief. Empty without a sound IMU."""
        if (rows := inputs.inertial_rows(belief.t, ticks[-1])) is None:
            return []
        trail = np.empty((len(ticks), SIZE + 1, SIZE))
        self._integrate(belief, rows, ticks, inputs, trail)
        return list(map(Belief, ticks, trail[:, SIZE], trail[:, :SIZE]))

    def _integrate(
        self, belief: Belief, rows: Array, times: list[float], inputs: Inputs, trail: Array
    ) -> None:
        steps, belief.t = np.array([belief.t, *times], float), times[-1]
        given = rows, inputs.commands, steps, self._model, self._inertial_density, self._lever
        predict_inertial(belief.state, belief.covariance, *given, trail)

    def flatten(self, belief: Belief) -> None:
        """Forget the wall's curvature, and let it turn no faster than a ship's hull does."""
        belief.reset(CURVATURE, _CURVATURE_SIGMA**2)
        rate = belief.state.item(WALL_RATE)
        belief.reset(WALL_RATE, _WALL_RATE_SIGMA**2)
        belief.state[WALL_RATE] = min(max(rate, -_HULL_RATE), _HULL_RATE)

    def pose(self, belief: Belief, inputs: Inputs) -> Pose:
        """What measurements are compared with."""
        state = belief.state.item
        up = vertical(state(UP_X), state(UP_Y))
        shape = state(SLOPE), state(SONAR_OFFSET), max(state(CURVATURE), 0.0)
        return Pose(state(DISTANCE), state(ANGLE), up, *shape)

    def distance(self, belief: Belief) -> tuple[float, float]:
        """The distance and its variance, given an upright wall unless the slope is significant."""
        return outputs(belief.state, belief.covariance)[:2]

    def rates(self, belief: Belief) -> tuple[float, float, float, float]:
        """Surge and the rate of the angle, then their variances."""
        return outputs(belief.state, belief.covariance)[2:6]

    def extras(self, belief: Belief) -> dict[str, float]:
        """The outside loads (N, N m), the wall's slope (rad), and the surge drag if tracked."""
        state = belief.state.item
        values = {"outside_force": state(FORCE), "outside_moment": state(MOMENT)}
        values["wall_slope"] = math.atan(outputs(belief.state, belief.covariance)[-1])
        values["wall_curvature"] = state(CURVATURE)
        if self._tracks_drag:
            values |= {"drag": state(DRAG_SCALE) * self._surge.drag, "current": state(CURRENT)}
        return values


def _tilt(state: Array, acceleration: float, inputs: Inputs, t: float) -> tuple[float, float]:
    """With no gyro: the tilt at which the accelerometer agrees with the model's `acceleration`."""
    if (accel := inputs.accel(t)) is None:
        return inputs.up(t)[:2]
    ahead, left = accel - state[ACCEL_BIAS : ACCEL_BIAS + 2] - (acceleration, 0.0)
    return ahead / GRAVITY, left / GRAVITY
