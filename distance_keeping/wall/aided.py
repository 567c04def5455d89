"""The default wall filter: the IMU carries it between fixes, or else the vehicle model does."""

import math

import numpy as np

from distance_keeping.core.numerics import GRAVITY, Array
from distance_keeping.params.wall import WallParams
from distance_keeping.wall.aided_kernels import (
    ACCEL_BIAS,
    CURRENT,
    CURVATURE,
    DRAG_SCALE,
    FORCE,
    GYRO_BIAS,
    LEVER,
    MOMENT,
    SIZE,
    SLIDE,
    SLOPE,
    SONAR_OFFSET,
    UP_X,
    UP_Y,
    WALL_RATE,
    model_transition,
    predict_inertial,
)
from distance_keeping.wall.belief import ANGLE, DISTANCE, SURGE, YAW_RATE, Belief, propagate
from distance_keeping.wall.geometry import Pose, along, vertical
from distance_keeping.wall.inputs import Inputs
from distance_keeping.wall.model import model_array

_SLOPE_SIGMA, _SLOPE_TIME = 0.3, 1000.0
"""The spread of the slopes of walls, and the time (s) in which a vehicle meets another."""
_SLOPE_EVIDENCE = 2.5, 4.0
"""Standard deviations. Most walls are upright, so a slope counts from the first, fully from the
second."""
_SLOPE_FADING = 30.0
"""s in which a slope that does not count yet fades. In a hover, noise would build one up."""
_SLOPE_SHORTFALL = 0.18
"""The share by which errors of the pitch make a slope come out low. The variance allows for it."""
_SLOPE_DOUBT = 1.5, 4.5
"""The same for the variance, which allows for a slope sooner."""
_LEVER_SIGMA, _CURVATURE_SIGMA, _WALL_RATE_SIGMA = 0.07, 0.2, 0.005
"""m, 1/m and rad/s"""
_HULL_RATE = 0.06
"""rad/s"""
_TILT_SIGMA = 0.01
"""rad, while the gyro cannot be used."""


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
    constants = (
        (SLOPE, _SLOPE_SIGMA**2),
        (LEVER, _LEVER_SIGMA**2),
        (CURVATURE, _CURVATURE_SIGMA**2),
    )
    geometry_states = (UP_X, SLOPE, SONAR_OFFSET)

    def __init__(self, params: WallParams) -> None:
        tuning, surge, yaw = params.wall, params.vehicle.surge, params.vehicle.yaw
        self._surge, self._yaw, self._tracks_drag = surge, yaw, tuning.track_drag
        self._model = model_array(params.vehicle)
        self._lever = along(params.mount.position("camera"), params.mount.position("imu"), -1.0)
        tracking = float(tuning.track_drag)
        self._start = _squares(
            {SURGE: 0.3, SLIDE: 0.3, YAW_RATE: 0.3, UP_X: 0.03, UP_Y: 0.03}
            | _each(GYRO_BIAS, 3, 0.01)
            | _each(ACCEL_BIAS, 2, 0.07)
            | {SLOPE: _SLOPE_SIGMA, LEVER: _LEVER_SIGMA}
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
        self._model_density = _squares(slow | {SURGE: 0.01, YAW_RATE: 0.03, SLIDE: 0.1})

    def start(self, t: float, inputs: Inputs) -> Belief:
        """A belief that knows nothing yet of distance, angle and heading."""
        state = np.zeros(SIZE)
        state[UP_X], state[UP_Y], _ = inputs.up(t)
        state[FORCE], state[MOMENT], state[DRAG_SCALE] = self._surge.bias, self._yaw.bias, 1.0
        return Belief(t, state, np.diag(self._start))

    def predict(self, belief: Belief, t: float, inputs: Inputs) -> None:
        """Move `belief` on to time `t`, at most one control step later."""
        start, surge_delay, yaw_delay = belief.t, self._surge.delay, self._yaw.delay
        thrust = inputs.mean_command(start - surge_delay, t - surge_delay)
        if yaw_delay != surge_delay:
            thrust = thrust[0], inputs.mean_command(start - yaw_delay, t - yaw_delay)[1]
        state, covariance, model, dt = belief.state, belief.covariance, self._model, t - start
        if (rows := inputs.inertial_rows(start, t)) is not None:
            density, lever = self._inertial_density, self._lever
            predict_inertial(state, covariance, rows, (start, t), thrust, model, density, lever)
        else:
            speed = state.item(SURGE)
            jacobian = model_transition(state, thrust, model, dt)
            state[UP_X], state[UP_Y] = _tilt(state, (state.item(SURGE) - speed) / dt, inputs, t)
            jacobian[UP_X, UP_X] = jacobian[UP_Y, UP_Y] = 0.0
            propagate(covariance, jacobian, self._model_density, dt)
            covariance[UP_X, UP_X] = covariance[UP_Y, UP_Y] = _TILT_SIGMA**2
        if int(t) != int(start) and _slope_sigmas(belief) < _SLOPE_EVIDENCE[0]:
            belief.forget(SLOPE, _SLOPE_SIGMA**2, 1 / _SLOPE_FADING)
        unexplored = max(_SLOPE_SIGMA**2 - covariance.item(SLOPE, SLOPE), 0.0)
        covariance[SLOPE, SLOPE] += 2 * unexplored * dt / _SLOPE_TIME
        belief.t = t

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
        state, covariance = belief.state.item, belief.covariance.item
        by_slope = covariance(DISTANCE, SLOPE) / covariance(SLOPE, SLOPE)
        weight = _ramp(_slope_sigmas(belief), *_SLOPE_EVIDENCE)
        shortfall = _SLOPE_SHORTFALL * weight * by_slope * state(SLOPE)
        by_slope *= 1 - weight
        shift, chance = by_slope * state(SLOPE), _ramp(_slope_sigmas(belief), *_SLOPE_DOUBT)
        upright = covariance(DISTANCE, DISTANCE) - by_slope * covariance(DISTANCE, SLOPE)
        return state(DISTANCE) - shift, upright + chance * shift**2 + shortfall**2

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
        """The outside loads (N, N m), the wall's slope (rad), and the surge drag if tracked."""
        state = belief.state.item
        values = {"outside_force": state(FORCE), "outside_moment": state(MOMENT)}
        weight = _ramp(_slope_sigmas(belief), *_SLOPE_EVIDENCE)
        values["wall_slope"] = math.atan(weight * state(SLOPE))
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


def _slope_sigmas(belief: Belief) -> float:
    return abs(belief.state.item(SLOPE)) / math.sqrt(abs(belief.covariance.item(SLOPE, SLOPE)))


def _ramp(value: float, least: float, full: float) -> float:
    return min(max((value - least) / (full - least), 0.0), 1.0)
