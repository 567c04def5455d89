"""The self-oscillation experiment: yaw first, then surge with the angle loop closed."""

import math
from collections import deque

import numpy as np

from distance_keeping.control.axis import AxisLoop
from distance_keeping.control.guard import Bounds
from distance_keeping.control.hold import LetGo, distance_rate, retreated, toward, yaw_loop
from distance_keeping.control.relay import Relay, Swing
from distance_keeping.control.stage import Stage
from distance_keeping.identify import AxisFit, tuned_values
from distance_keeping.params.control import ControlParams
from distance_keeping.samples import AppliedMoment, WallEstimate, WallFix

_YAW_SWING = Swing(0.25, 0.4, 1.7)
_SURGE_SWING, _SLOW_SURGE_SWING = Swing(0.25, 0.2, 2.0), Swing(0.22, 0.14, 2.0)
_WELL_DAMPED = 3.0
"""Yaw drag over inertia (1/rad). With less, speed ahead or astern upsets the angle loop."""
_STATION_SWING = Swing(0.2, 0.08, 2.7)
"""While yaw is measured there is no surge model, so a small oscillation keeps the distance.
Its period differs from the yaw's: in step, the two would scull the vehicle sideways."""

_ROOM, _MOST_ROOM, _NEAR = 0.6, 1.2, 0.2
"""m from `min_distance` to the centre of the surge oscillation. It grows from the first to the
second for as long as waves bring the vehicle within the third."""
_CENTRE_SPEED = 0.06
"""m/s and rad/s at which the centres move from where the vehicle started."""
_STOPPING_TIME = 0.8
"""s of travel toward the wall that are reckoned with in judging how near it is."""
_MAX_HALF_CYCLE, _MAX_STAGE_TIME = 15.0, 80.0
"""s"""
_TRIAL = 3.0
"""s for which a push may seem to have no effect."""
_MAX_ANGLE, _MAX_SPIN = 1.2, 2.8
"""rad. The first counts only if the yaw relay has had its trial and has not swung the vehicle."""
_MAX_STRAY = 1.8
"""m beyond the centre."""
_SKIPPED = 2
"""Half-cycles that are left out at the start."""
_OUTWARD = 0.03
"""Of `autotune.force`. If keeping station takes more than this ahead, neutral drifts clear for a
while. That is enough only if there is an old model, with which the pilot can engage again."""

_MEASURED_SPEED, _MEASURED_TURN = 0.01, 0.013
"""m/s and rad/s. Only an IMU ever makes an estimated rate surer than this."""
_UNKNOWN_SPEED = 0.1
"""m/s. With no range, a less certain speed does not switch the relay."""
_SURE_SHARE = 0.1
"""Of the ticks so far."""


class Autotune:
    """One experiment, from `estimate` on. `values` holds the result once `finished`."""

    def __init__(self, params: ControlParams, estimate: WallEstimate) -> None:
        self._params = params
        vehicle, levels = params.vehicle, params.autotune
        self._yaw_relay = Relay(
            min(levels.moment, vehicle.yaw.limit), _YAW_SWING, -1 if estimate.angle > 0 else 1
        )
        # Surge force raises minus the distance. The first push is away from the wall.
        self._surge_relay = Relay(min(levels.force, vehicle.surge.limit), _STATION_SWING, -1)
        self._centre_angle = toward(0.0, estimate.angle, _YAW_SWING.amplitude)
        self._centre_distance = estimate.distance
        self._stage, self._started = Stage("yaw", estimate.t), estimate.t
        self._angle_loop: AxisLoop | None = None
        self._room, self._surge_works, self._overdue = _ROOM, False, False
        self._sure: deque[bool] = deque(maxlen=1024)
        self._thrusts: deque[tuple[float, float]] = deque(maxlen=1024)
        self.values: dict[str, float] = {}
        self.finished = False

    @property
    def mode(self) -> str:
        """Which axis is being measured."""
        return f"autotune: {self._stage.axis}"

    @property
    def progress(self) -> float:
        """From 0 to 1. It waits just short of each stage's end while a fit is tried again."""
        done = 0.95 * self._stage.progress
        return 0.4 * done if self._stage.axis == "yaw" else 0.4 + 0.6 * done

    @property
    def warnings(self) -> list[str]:
        """What the pilot should know of the experiment."""
        going_on = "it goes on only because neutral may drift onto the wall: take over"
        return [f"{self._refusal()}; {going_on}"] if self._overdue else []

    @property
    def inertial(self) -> bool:
        """Whether the estimated rates come from an IMU, and not from the model."""
        return self._sure.count(True) > _SURE_SHARE * len(self._sure)

    def configure(self, params: ControlParams) -> None:
        """Change the limits. The thrust levels stay as they were at the start."""
        self._params = params

    def add_fix(self, fix: WallFix) -> None:
        """Note a fix that the estimator accepted."""
        if self._stage.axis == "surge" and math.isfinite(fix.distance):
            self._stage.fixes.append((fix.t, -fix.distance))

    def add_moment(self, sample: AppliedMoment) -> None:
        """Note the moment that the thrusters were told to give."""
        if self._stage.axis == "yaw":
            self._stage.applied.append(sample)

    def mean_thrust(self) -> tuple[float, float]:
        """The force and moment that balanced the outside loads lately."""
        force, moment = np.mean(self._thrusts, axis=0).tolist()
        return force, moment

    def resume(self, estimate: WallEstimate) -> None:
        """Go on after backing away."""
        self._centre_distance = estimate.distance
        self._stage.restart()

    def step(
        self,
        estimate: WallEstimate,
        dt: float,
        setpoint: float,
        bounds: Bounds | None = None,
        blind_force: float | None = None,
        filtered: WallEstimate | None = None,
    ) -> tuple[float, float]:
        """Surge force (N) and yaw moment (N m), within `bounds`. Raises LetGo.

        With the wall out of sight, `blind_force` is that which has lately kept the distance.
        Where raw evidence has gone into `estimate`, its jumps would pass for the thrust's effect,
        so the record is of `filtered`.
        """
        self._move_centres(estimate, dt, setpoint)
        centre = self._centre_distance
        if blind_force is not None:
            centre = retreated(self._params, estimate, centre)
        nearer, closing = centre - estimate.distance, -distance_rate(estimate)
        if blind_force is not None and estimate.surge_variance > _UNKNOWN_SPEED**2:
            force = toward(0.0, min(blind_force, blind_force / 2), self._params.autotune.force)
        else:  # Blind, the relay's time stands still, so that a drifting estimate adds no thrust.
            force = self._surge_relay.step(nearer, closing, dt * (blind_force is None))
        self._surge_works |= sum(self._surge_relay.durations[1:]) > _STATION_SWING.duration
        if force > 0:  # Against a late and heavy vehicle, the relay alone can stay near the wall.
            room = _coming(estimate) - self._params.min_distance
            force *= min(max(room / _NEAR, 0.0), 1.0)
        force, moment = (bounds or Bounds()).apply(force, self.moment(estimate, dt))
        self._thrusts.append((force, moment))
        if fit := self._measure(filtered or estimate, force, moment):
            self._adopt(fit, estimate.t)
        elif estimate.t - self._stage.started > _MAX_STAGE_TIME:
            self._give_up()
        return force, moment

    def moment(self, estimate: WallEstimate, dt: float) -> float:
        """The yaw moment (N m) alone, for a tick in which `step` is not called."""
        if self._angle_loop:
            if not self.inertial:
                self._angle_loop.soften()
            return self._angle_loop.step(0.0, estimate.angle, estimate.yaw_rate, dt)
        return self._yaw_relay.step(estimate.angle - self._centre_angle, estimate.yaw_rate, dt)

    def hazard(self, estimate: WallEstimate, in_sight: bool = True) -> str:
        """Why the experiment cannot go on, or start; empty if it can.

        Once thrusters are known to work, they keep off the wall better than neutral.
        The distance counts only with the wall `in_sight`: with no model, dead reckoning is poor.
        """
        if in_sight and _coming(estimate) < self._params.min_distance and not self._surge_works:
            return f"too near the wall ({estimate.distance:.2f} m)"
        pushed = self._surge_relay.elapsed
        strayed = in_sight and estimate.distance - self._centre_distance > _MAX_STRAY
        leaving = strayed and estimate.surge < 0 and pushed > _TRIAL
        stalled = pushed > _MAX_HALF_CYCLE
        unproven = estimate.t - self._started > _TRIAL and len(self._yaw_relay.durations) < 2
        for name, failed in (
            ("moment", abs(estimate.angle) > (_MAX_ANGLE if unproven else _MAX_SPIN)),
            ("moment", self._yaw_relay.elapsed > _MAX_HALF_CYCLE),
            ("force", (leaving and stalled) if self._surge_works else (leaving or stalled)),
        ):
            if failed:
                return (
                    f"no oscillation came: the thrusters may be off or reversed, "
                    f"or autotune.{name} too low for the current"
                )
        return ""

    def _move_centres(self, estimate: WallEstimate, dt: float, setpoint: float) -> None:
        least = self._params.min_distance
        if _coming(estimate) < least + _NEAR:
            self._room = toward(self._room, _MOST_ROOM, 3 * _CENTRE_SPEED * dt)
        centre = max(setpoint, least + self._room)
        lagging = (estimate.distance - self._centre_distance) * (centre - self._centre_distance) < 0
        if not lagging or abs(estimate.distance - self._centre_distance) < _ROOM:
            self._centre_distance = toward(self._centre_distance, centre, _CENTRE_SPEED * dt)
        self._centre_angle = toward(self._centre_angle, 0.0, _CENTRE_SPEED * dt)

    def _measure(self, estimate: WallEstimate, force: float, moment: float) -> AxisFit | None:
        if self._stage.axis == "yaw":
            relay, rate, thrust = self._yaw_relay, estimate.yaw_rate, moment
            self._stage.fixes.append((estimate.t, estimate.angle))  # It follows the compass.
        else:
            relay, rate, thrust = self._surge_relay, -distance_rate(estimate), force
        self._sure.append(
            estimate.surge_variance < _MEASURED_SPEED**2
            or estimate.yaw_rate_variance < _MEASURED_TURN**2
        )
        swinging = len(relay.durations) >= _SKIPPED
        return self._stage.step(estimate.t, rate, thrust, swinging=swinging, inertial=self.inertial)

    def _refusal(self) -> str:
        problem = self._stage.problem or "the oscillation did not settle"
        return f"the {self._stage.axis} fit was refused: {problem}"

    def _give_up(self) -> None:
        params = self._params
        if not self._overdue:
            drifts_clear = self.mean_thrust()[0] > _OUTWARD * params.autotune.force
            if (drifts_clear and params.tuned) or params.safety.when_blind == "neutral":
                raise LetGo(self._refusal())
        self._overdue = True

    def _adopt(self, fit: AxisFit, t: float) -> None:
        axis, self._overdue = self._stage.axis, False
        self.values |= tuned_values(axis, fit, getattr(self._params.control, axis))
        tuned = self._params.updated(self.values)
        if axis == "surge":
            self.finished = True
            return
        # Preset as if at rest and square, so that the loop stops the swing at once.
        model, loop, moment = tuned.vehicle.yaw, tuned.control.yaw, self.mean_thrust()[1]
        self._angle_loop = yaw_loop(model, loop, (0.0, 0.0), moment)
        damped = fit.drag + fit.linear_drag / _YAW_SWING.speed > _WELL_DAMPED * fit.inertia
        self._surge_relay.resize(_SURGE_SWING if damped else _SLOW_SURGE_SWING)
        self._stage = Stage("surge", t)


def _coming(estimate: WallEstimate) -> float:
    return estimate.distance + _STOPPING_TIME * min(distance_rate(estimate), 0.0)
