"""The self-oscillation experiment: yaw first, then surge with the angle loop closed."""

import math
from itertools import compress

import numpy as np

from distance_keeping.control.hold import LetGo, distance_rate, toward
from distance_keeping.control.ipd import IPD
from distance_keeping.control.relay import Relay, Swing
from distance_keeping.errors import InputError
from distance_keeping.identify import Experiment, OutputErrorFit, tuned_values
from distance_keeping.params.control import ControlParams
from distance_keeping.params.vehicle import AxisModel
from distance_keeping.samples import AppliedMoment, WallEstimate, WallFix

_YAW_SWING = Swing(0.25, 0.4, 1.7)
_SURGE_SWING, _SLOW_SURGE_SWING = Swing(0.25, 0.2, 2.0), Swing(0.22, 0.14, 2.0)
_WELL_DAMPED = 3.0
"""Yaw drag over inertia (1/rad). With less, speed ahead or astern upsets the angle loop."""
_STATION_SWING = Swing(0.2, 0.08, 2.7)
"""While yaw is measured there is no surge model, so a small oscillation keeps the distance.
Its period differs from the yaw's: in step, the two would scull the vehicle sideways."""

_ROOM = 0.6
"""m from `min_distance` to the centre of the surge oscillation."""
_CENTRE_SPEED = 0.06
"""m/s and rad/s at which the centres move from where the vehicle started."""
_STOPPING_TIME = 0.8
"""s of travel toward the wall that are reckoned with in judging how near it is."""
_APPLIED_GAP = 0.3
_MAX_BLIND_TIME = 2.0
_MAX_HALF_CYCLE = 15.0
_MAX_STAGE_TIME = 120.0
"""s"""
_MAX_ANGLE = 1.0
"""rad"""
_MAX_STRAY = -1.2, 1.8
"""m from the centre: toward the wall, and away from it."""

_MEASURED_SPEED = 0.025
"""m/s. Only an accelerometer makes the estimated speed surer than this."""

_SKIPPED, _SETTLED, _ENOUGH = 3, 6, 20
"""Half-cycles: left out at the start, needed alike in a row, and fitted even if they are not."""
_LEAST_RECORD = {"yaw": 20.0, "surge": 30.0}
"""s"""


class _Stage:
    """Records one axis until its oscillation has settled, then fits it a little at each tick."""

    def __init__(self, axis: str, relay: Relay, started: float) -> None:
        self.axis, self._relay, self._started = axis, relay, started
        self._commands: list[tuple[float, float]] = []
        self._estimates: list[tuple[float, float]] = []
        self.fixes: list[tuple[float, float]] = []
        self.applied: list[AppliedMoment] = []
        """Where an autopilot turns commands into a rate, only these say what moved the vehicle."""
        self.guessing = False
        """With no IMU the estimates lean on a model that is still wrong, so fixes are fitted."""
        self._fit: OutputErrorFit | None = None
        self._least, self._retried = _LEAST_RECORD[axis], False

    def step(self, t: float, position: float, thrust: float) -> OutputErrorFit | None:
        """The fit, once it is done. A poor one is tried once more, on twice the record."""
        if self._fit and self._fit.step():
            if self._retried or not self._fit.result().problem:
                return self._fit
            self._fit, self._retried, self._least = None, True, 2 * self._least
        relay = self._relay
        if t - self._started > _MAX_STAGE_TIME:
            raise LetGo(f"the {self.axis} oscillation did not settle")
        self._commands.append((t, thrust))
        if len(relay.durations) >= _SKIPPED:
            self._estimates.append((t, position))
            steady = relay.settled >= _SETTLED or len(relay.durations) >= _ENOUGH
            if steady and t - self._estimates[0][0] >= self._least and not self._fit:
                self._fit = OutputErrorFit(self._experiment())
        return None

    def _experiment(self) -> Experiment:
        fixes = sorted(fix for fix in self.fixes if fix[0] >= self._estimates[0][0])
        t, position = np.array(fixes if fixes and self.guessing else self._estimates).T
        command_t, command = np.array(self._thrust_record()).T
        return Experiment(t, position, command_t, command)

    def _thrust_record(self) -> list[tuple[float, float]]:
        """The applied moments, and the commands at times that have none."""
        applied = np.array([-math.inf, *sorted(t for t, _ in self.applied)])
        t = np.array(self._commands)[:, 0]
        alone = t - applied[np.searchsorted(applied, t) - 1] > _APPLIED_GAP
        return sorted(dict([*compress(self._commands, alone), *self.applied]).items())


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
        self._centre_angle, self._centre_distance = estimate.angle, estimate.distance
        self._stage = _Stage("yaw", self._yaw_relay, estimate.t)
        self._angle_loop: IPD | None = None
        self._fix_t: float | None = None
        self._thrusts: list[tuple[float, float]] = []
        self.values: dict[str, float] = {}
        self.yaw_model: AxisModel | None = None
        """Once it has been fitted."""
        self.finished = False

    @property
    def mode(self) -> str:
        """Which axis is being measured."""
        return f"autotune: {self._stage.axis}"

    def configure(self, params: ControlParams) -> None:
        """Change the limits. The thrust levels stay as they were at the start."""
        self._params = params

    def add_fix(self, fix: WallFix) -> None:
        """Note a fix that the estimator accepted."""
        self._fix_t = fix.t
        if self._stage.axis == "surge" and math.isfinite(fix.distance):
            self._stage.fixes.append((fix.t, -fix.distance))

    def add_moment(self, sample: AppliedMoment) -> None:
        """Note the moment that the thrusters were told to give."""
        if self._stage.axis == "yaw":
            self._stage.applied.append(sample)

    def mean_thrust(self) -> tuple[float, float]:
        """The force and moment that balanced the outside loads in the present stage."""
        force, moment = np.mean(self._thrusts, axis=0).tolist()
        return force, moment

    def step(self, estimate: WallEstimate, dt: float, setpoint: float) -> tuple[float, float]:
        """Surge force (N) and yaw moment (N m). Raises LetGo."""
        if hazard := self.hazard(estimate):
            raise LetGo(hazard)
        centre = max(setpoint, self._params.min_distance + _ROOM)
        if abs(estimate.distance - self._centre_distance) < _ROOM:  # Else wait for the vehicle.
            self._centre_distance = toward(self._centre_distance, centre, _CENTRE_SPEED * dt)
        self._centre_angle = toward(self._centre_angle, 0.0, _CENTRE_SPEED * dt)
        nearer = self._centre_distance - estimate.distance
        force = self._surge_relay.step(nearer, -distance_rate(estimate), dt)
        if self._angle_loop:
            moment = self._angle_loop.step(0.0, estimate.angle, estimate.yaw_rate, dt)
            self._stage.guessing = estimate.surge_variance > _MEASURED_SPEED**2
            fit = self._stage.step(estimate.t, -estimate.distance, force)
        else:
            moment = self._yaw_relay.step(
                estimate.angle - self._centre_angle, estimate.yaw_rate, dt
            )
            fit = self._stage.step(estimate.t, estimate.angle, moment)
        self._thrusts.append((force, moment))
        if fit:
            self._adopt(fit, estimate.t)
        return force, moment

    def hazard(self, estimate: WallEstimate) -> str:
        """Why the experiment cannot go on, or start; empty if it can."""
        coming = estimate.distance + _STOPPING_TIME * min(distance_rate(estimate), 0.0)
        if coming < self._params.min_distance:
            return f"too near the wall ({estimate.distance:.2f} m)"
        if self._fix_t is not None and estimate.t - self._fix_t > _MAX_BLIND_TIME:
            return "the laser dots were lost"
        stray = estimate.distance - self._centre_distance
        for name, relay, astray in (
            ("moment", self._yaw_relay, abs(estimate.angle) > _MAX_ANGLE),
            ("force", self._surge_relay, not _MAX_STRAY[0] < stray < _MAX_STRAY[1]),
        ):
            if astray or relay.elapsed > _MAX_HALF_CYCLE:
                return (
                    f"no oscillation came: the thrusters may be off or reversed, "
                    f"or autotune.{name} too low for the current"
                )
        return ""

    def _adopt(self, fit: OutputErrorFit, t: float) -> None:
        axis, result = self._stage.axis, fit.result()
        if result.problem:
            raise LetGo(f"the {axis} fit was refused: {result.problem}")
        self.values |= tuned_values(axis, result, getattr(self._params.control, axis))
        try:
            tuned = self._params.updated(self.values)
        except InputError as error:
            raise LetGo(f"the {axis} fit was refused: {error}") from error
        if axis == "surge":
            self.finished = True
            return
        self.yaw_model = tuned.vehicle.yaw
        self._angle_loop = IPD(tuned.vehicle.yaw, tuned.control.yaw)
        # Preset as if at rest and square, so that the loop stops the swing at once.
        self._angle_loop.start(0.0, 0.0, self.mean_thrust()[1])
        damped = result.drag + result.linear_drag / _YAW_SWING.speed > _WELL_DAMPED * result.inertia
        self._surge_relay.resize(_SURGE_SWING if damped else _SLOW_SURGE_SWING)
        self._stage = _Stage("surge", self._surge_relay, t)
        self._thrusts.clear()
