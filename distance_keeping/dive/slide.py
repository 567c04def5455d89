"""A Kalman filter for the one motion that only a DVL measures: the slide along the wall.

The sideways speed is what the pilot holds, plus gusts that average out. The accelerometer, with
gravity carried by the gyro, shows quick changes of their sum. Slow ones look like its own drift,
so a third speed stands for them: nothing observes it, and it only widens the covariance.
"""

import math
from typing import NamedTuple

import numpy as np

from distance_keeping.core.numerics import GRAVITY, Array

_SIZE = 9
_EAST, _NORTH, _HELD, _GUST, _LAST_SPEED, _OFFSET, _OFFSET_RATE, _FACING, _UNSEEN = range(_SIZE)
_POSITION, _SPEED = slice(_EAST, _NORTH + 1), slice(_HELD, _GUST + 1)

_GUST_TIME = 10.0  # s
_RESTING_GUST, _SLIDING_GUST = 0.06, 0.025
"""m/s. Quadratic drag lets the same force move a resting vehicle more than a sliding one."""
_SLOWEST_START, _FASTEST_STOP = 0.1, 0.18
"""m/s of held speed after a manoeuvre. Gusts hide part of it, so a change of mode is favoured."""
_USUAL_SLIDE = 0.3
"""m/s. A slower stated speed lowers those two in proportion."""
_HELD_SIGMA, _HELD_TIME = 0.2, 1000.0  # m/s, s; of changes too gentle to be seen
_BLIND_WALK = 0.06
"""m/s/sqrt(s) of the held speed while there is no IMU: a slide may start or stop unseen."""
_ACCEL_NOISE = 0.005  # m/s2/sqrt(Hz)
_OFFSET_WALK = GRAVITY * 3e-4  # m/s2/sqrt(s), from the gyro's noise
_OFFSET_RATE_WALK = GRAVITY * 3e-5  # m/s3/sqrt(s), from the walk of its bias
_PITCH_ERROR = 0.01
"""rad. A turn tips this much of gravity sideways for each radian."""
_MANOEUVRE_GATE = 2.5
"""Standard deviations of a change of speed beyond which it is the pilot's doing."""
_MANOEUVRE_SIGMA = 0.15  # m/s in a step
_MANOEUVRE_TIME = 1.0
"""s in which the variance of further changes fades."""
_SETTLED = 0.02**2
"""m2/s2 of that variance, below which the manoeuvre is over."""
_LEVEL_NOISE = 0.25
"""m/s sqrt(s): how firmly rest, or a stated slide speed, is believed."""
_FACING_WALK = 1e-3  # rad/sqrt(s)
_UNSEEN_SIGMA, _UNSEEN_TIME = 0.11, 70.0  # m/s, s; of a slide that starts gently, or a current
_UNSEEN_SHARE = 0.3
"""Of a stated slide speed, in place of that: the filter may take a slide for a rest."""
_SWAY_NOISE, _SWAY_CHANGE = 0.02, 0.3
"""m/s: the error of a step's measured sway, and by how much the next step's may differ."""


class Steps(NamedTuple):
    """What is known of N steps. The last three may be NaN."""

    duration: Array
    fixed: Array  # (N, 2) m; the displacement if the vehicle did not sway
    leftward: Array  # (N, 2); the displacement for each metre of sway
    bend: Array  # rad; the turn of the wall's normal for each metre of sway, 0 if unknown
    facing: Array  # rad; the wall's normal at the end, unwrapped
    facing_variance: Array
    facing_shift: Array  # rad2; by how much the heading's origin may have moved
    turn: Array  # rad; of the vehicle
    inertial_time: Array  # s over which the IMU was integrated
    speed_change: Array  # m/s; by the IMU, with its offset still in
    sway: Array  # m/s; measured


class SlideFilter:
    """Starts at the origin. `nominal` (m/s) is the speed of the pilot's slides, if it is known."""

    def __init__(self, nominal: float | None, has_imu: bool) -> None:
        self._nominal = nominal
        self._slowness = min(abs(nominal) / _USUAL_SLIDE, 1.0) if nominal else 1.0
        self._sliding = bool(nominal) and not has_imu
        self._held_before: float | None = None
        self._state = np.zeros(_SIZE)
        self._state[_HELD] = 0.0 if has_imu else nominal or 0.0
        held = 0.03 if has_imu or nominal is not None else 0.3
        self._covariance = np.diag(np.square([0, 0, held, _RESTING_GUST, 0, 1.0, 0.3, 10.0, 0]))
        self._unseen = _UNSEEN_SIGMA if nominal is None else has_imu * _UNSEEN_SHARE * abs(nominal)
        self._covariance[_UNSEEN, _UNSEEN] = self._unseen**2
        self._manoeuvre = self._last_inertial_time = 0.0

    def run(self, steps: Steps) -> tuple[Array, Array, Array]:
        """Position (N, 2), its covariance (N, 2, 2) and the sway (N,) after each step."""
        transitions, noises = self._model(steps)
        inertial = np.zeros((len(transitions), _SIZE))
        inertial[:, _SPEED], inertial[:, _LAST_SPEED] = 1.0, -1.0
        inertial[:, _OFFSET] = steps.inertial_time
        states, covariances = np.empty_like(inertial), np.empty_like(transitions)
        unit = np.eye(_SIZE)
        changes, durations = steps.speed_change.tolist(), steps.duration.tolist()
        for i, (transition, dt) in enumerate(zip(transitions, durations, strict=True)):
            if measured := not math.isnan(steps.sway[i]):
                self._take_sway(unit[_HELD] + unit[_GUST], steps.sway[i])
            self._state = transition.dot(self._state)
            self._state[_POSITION] += steps.fixed[i]
            self._covariance = transition.dot(self._covariance).dot(transition.T) + noises[i]
            gust = _SLIDING_GUST if self._sliding else _RESTING_GUST
            self._covariance[_GUST, _GUST] += gust**2 * (1 - transition[_GUST, _GUST] ** 2)
            if not (measured or math.isnan(changes[i])):
                self._allow_manoeuvre(inertial[i], changes[i], dt, gust)
                self._update(inertial[i], changes[i], _ACCEL_NOISE**2 * dt)
            if steps.bend[i]:
                self._sliding = abs(self._state[_HELD]) > _SLOWEST_START
                self._update(unit[_FACING], steps.facing[i], steps.facing_variance[i])
            elif dt and not measured and self._manoeuvre < _SETTLED:
                self._settle(unit[_HELD], dt, math.isnan(changes[i]))
            states[i], covariances[i] = self._state, self._covariance
        self._covariance = (self._covariance + self._covariance.T) / 2
        return states[:, _POSITION], covariances[:, _POSITION, _POSITION], states[:, _SPEED].sum(1)

    def _model(self, steps: Steps) -> tuple[Array, Array]:
        """The transition and the process noise of each step."""
        dt, blind = steps.duration, np.isnan(steps.speed_change)
        kept = np.exp(-dt[:, None] / (_HELD_TIME, _GUST_TIME))
        transition = np.tile(np.eye(_SIZE), (len(dt), 1, 1))
        transition[:, _SPEED, _SPEED] *= kept[:, None]
        transition[:, _LAST_SPEED, _LAST_SPEED], transition[:, _LAST_SPEED, _SPEED] = 0.0, 1.0
        transition[:, _POSITION, _SPEED] = (steps.leftward * dt[:, None])[..., None]
        transition[:, _FACING, _SPEED] = (steps.bend * dt)[:, None]
        inferred = np.isnan(steps.sway) & (steps.bend == 0)
        unseen_kept = transition[:, _UNSEEN, _UNSEEN] = inferred * np.exp(-dt / _UNSEEN_TIME)
        transition[:, _POSITION, _UNSEEN] = steps.leftward * (inferred * dt)[:, None]
        # The offset is a mean over its step, so it moves on from middle to middle.
        spans = np.append(self._last_inertial_time, steps.inertial_time)
        transition[:, _OFFSET, _OFFSET_RATE] = (spans[:-1] + spans[1:]) / 2
        self._last_inertial_time = spans[-1]

        noise = np.zeros((len(dt), _SIZE))
        noise[:, _HELD] = _HELD_SIGMA**2 * (1 - kept[:, 0] ** 2)
        if self._nominal is None:
            noise[:, _HELD] += blind * _BLIND_WALK**2 * dt
        noise[:, _OFFSET] = _OFFSET_WALK**2 * dt + (GRAVITY * _PITCH_ERROR * steps.turn) ** 2
        noise[:, _OFFSET] += blind  # Any roll may have gone unseen.
        noise[:, _OFFSET_RATE] = _OFFSET_RATE_WALK**2 * dt
        noise[:, _FACING] = _FACING_WALK**2 * dt + steps.facing_shift
        noise[:, _UNSEEN] = inferred * self._unseen**2 * (1 - unseen_kept**2)
        return transition, noise[:, :, None] * np.eye(_SIZE)

    def _take_sway(self, row: Array, sway: float) -> None:
        """The measured speed carries the coming step, whatever went before."""
        self._covariance[_HELD, _HELD] += _SWAY_CHANGE**2
        self._update(row, sway, _SWAY_NOISE**2)
        self._sliding = abs(self._state[_HELD]) > _SLOWEST_START
        self._manoeuvre, self._held_before = 0.0, None

    def _allow_manoeuvre(self, row: Array, change: float, dt: float, gust: float) -> None:
        """Free the held speed when the speed changes by more than gusts explain, and just after."""
        innovation = change - row.dot(self._state)
        self._manoeuvre *= math.exp(-dt / _MANOEUVRE_TIME)
        sudden = innovation**2 > _MANOEUVRE_GATE**2 * row.dot(self._covariance).dot(row)
        if sudden or abs(self._state[_GUST] + innovation) > _MANOEUVRE_GATE * gust:
            self._manoeuvre = _MANOEUVRE_SIGMA**2
            if self._held_before is None:
                self._held_before = abs(self._state[_HELD])
            # What had been put down to a gust was the start of it.
            self._state[_HELD] += self._state[_GUST]
            self._state[_GUST] = 0.0
            for side in (self._covariance, self._covariance.T):
                side[_HELD] += side[_GUST]
                side[_GUST] = 0.0
        self._covariance[_HELD, _HELD] += self._manoeuvre

    def _settle(self, row: Array, dt: float, blind: bool) -> None:
        """Draw the held speed toward rest or the stated speed, so that errors do not pile up."""
        held = self._state[_HELD]
        if self._held_before is not None:  # A manoeuvre has just ended.
            slowed = self._held_before - abs(held) > _SLOWEST_START * self._slowness / 2
            least = _FASTEST_STOP if self._sliding and slowed else _SLOWEST_START
            self._sliding, self._held_before = abs(held) > least * self._slowness, None
        if self._nominal is not None:
            level = math.copysign(self._nominal, held) if self._sliding else 0.0
            self._update(row, level, _LEVEL_NOISE**2 / dt)
        elif not (self._sliding or blind):
            self._update(row, 0.0, _LEVEL_NOISE**2 / dt)

    def _update(self, row: Array, measured: float, variance: float) -> None:
        cross = self._covariance.dot(row)
        gain = cross / (row.dot(cross) + variance)
        self._state += gain * (measured - row.dot(self._state))
        self._covariance -= gain[:, None] * cross
