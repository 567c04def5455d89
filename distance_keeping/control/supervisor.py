"""Engaging the loops, and every reason to back away or to disengage."""

import math
from collections import Counter, deque

from distance_keeping import identify
from distance_keeping.control import evidence
from distance_keeping.control.autotune import Autotune
from distance_keeping.control.guard import Bounds, Guard
from distance_keeping.control.hold import Hold, LetGo
from distance_keeping.control.retreat import Retreat
from distance_keeping.control.yaw_rate import YawRateLoop
from distance_keeping.core.numerics import wrap
from distance_keeping.params.control import ControlParams
from distance_keeping.samples import (
    AppliedMoment,
    HeadingSample,
    ModelUpdate,
    RangeSample,
    Setpoint,
    WallEstimate,
    WallFix,
    Wrench,
)
from distance_keeping.status import Status

_CLOCK_JUMP = 1.0
"""s: a stamp this far behind the last is a clock that was set back, not a late message."""

_MAX_ANGLE = math.radians(80)
"""Beyond this, surge thrust hardly moves the vehicle away from the wall."""
_MAX_ANGLE_AHEAD = 1.1
"""rad. Beyond this, thrust ahead mostly moves the vehicle along the wall, and is withheld."""

_FRESH_FIX = 3.0
"""s. Dead reckoning may carry a hold on, but with an older fix than this none begins."""
_IN_SIGHT = 0.7
"""s. With a range that is no older, an autotune may be judged by the estimate."""

_OTHER_CLOCK = 5.0
"""s. An estimate that seems older than this is stamped on another clock than the watchdog's."""
_SWELL, _SWELL_TICKS = 0.12, 100
"""m/s. A vehicle that has moved so fast both ways in so many ticks adrift, or three times as fast
astern, is in waves."""
_EXCUSED = 20.0
"""s. With the wall in sight, a second runaway so soon ends the hold, whoever is at fault."""
_BACKLOG = 1.0
"""s within which a queue of estimates may clear."""
_GUARD_NOTICE = 2.0
"""s for which the pilot is told that the guard has cut the thrust."""

_MAX_VALUE = 1e6
_NO_ESTIMATE = "there is no fresh, valid wall estimate"


class Supervisor:
    """Turns wall estimates into thrust. It starts disengaged, and never engages by itself."""

    def __init__(self, params: ControlParams | None = None) -> None:
        self._params = params or ControlParams()
        self._setpoint = self._params.distance
        self._task: Hold | Autotune | None = None
        self._model: ModelUpdate | None = None
        self._estimate: WallEstimate | None = None
        self._t: float | None = None
        self._guard = Guard(self._params)
        self._turn = YawRateLoop()
        self._has_ranges = self._has_angles = False
        self._speeds: deque[float] = deque([0.0], _SWELL_TICKS)
        self._backing: Retreat | None = None
        self._stale = ""
        self._guarded_at = self._excused_at = -math.inf
        self._heard_at: float | None = None
        self._old_since: float | None = None
        self._fault = self._inhibit = ""
        self._setpoint_warning = ""
        self._counts: Counter[str] = Counter(late=0, invalid=0, failsafes=0)
        identify.warm_up()

    @property
    def params(self) -> ControlParams:
        """The parameters in use, with the result of the last autotune."""
        return self._params

    @property
    def engaged(self) -> bool:
        """Whether the thrusters are being driven."""
        return self._task is not None

    @property
    def mode(self) -> str:
        """What the controller is doing, as on the topic `control_mode`."""
        return "backing away" if self._backing else self._task.mode if self._task else "disengaged"

    @property
    def obstacle(self) -> str:
        """Why `engage` would be refused now; empty if it would not."""
        if self._task or self._inhibit:
            return self._inhibit
        if not self._params.tuned:
            return "the vehicle has no model yet; call autotune"
        return self._refusal(self._estimate) if self._estimate else _NO_ESTIMATE

    @property
    def setpoint(self) -> float:
        """The distance (m) that is held, or would be."""
        return self._setpoint

    @property
    def reason(self) -> str:
        """Why the last hold ended; empty while engaged, and after a plain disengage."""
        return self._fault

    @property
    def yaw_rate(self) -> float:
        """The rate (rad/s, to the left) for an autopilot that takes one in place of the moment."""
        return self._turn.rate

    def inhibit(self, reason: str) -> Wrench | None:
        """Disengage, and refuse to engage until this is called with an empty reason.

        Returns the neutral command to send, if a hold has ended.
        """
        self._inhibit = reason
        return self.stop(reason) if reason and self._task else None

    def configure(self, params: ControlParams) -> None:
        """Change parameters, also in flight."""
        setpoint = self._setpoint if params.distance == self._params.distance else params.distance
        self._params = self._guard.params = params
        self._set_distance(setpoint)
        if self._task:
            self._task.configure(params)

    def engage(self, on: bool) -> tuple[bool, str]:
        """Start or stop holding. Returns whether that was done, and a sentence for the pilot."""
        if not on:
            if isinstance(self._task, Autotune):
                self.stop("the pilot disengaged")
            else:
                self._task, self._fault, self._backing = None, "", None
            return True, "disengaged"
        if self._task is None:
            if self.obstacle or self._estimate is None:
                return False, f"cannot engage: {self.obstacle}"
            self._task, self._fault = self._new_hold(self._estimate), ""
        return True, f"engaged, to hold {self._setpoint:.2f} m"

    def autotune(self) -> tuple[bool, str]:
        """Start the experiment, engaged or not. If it succeeds, holding follows at once."""
        if isinstance(self._task, Autotune):
            return False, "an autotune is already running"
        if self._inhibit:
            return False, f"cannot autotune: {self._inhibit}"
        if self._estimate is None:
            return False, f"cannot autotune: {_NO_ESTIMATE}"
        estimate = self._corrected(self._estimate)
        experiment = Autotune(self._params, estimate)
        if hazard := self._refusal(estimate) or experiment.hazard(estimate):
            return False, f"cannot autotune: {hazard}"
        self._task, self._fault = experiment, ""
        return True, "autotune started: the vehicle will swing in yaw, then in surge"

    def take_model(self) -> ModelUpdate | None:
        """The result of an autotune, once, for the estimator and for saving."""
        model, self._model = self._model, None
        return model

    def stop(self, reason: str) -> Wrench:
        """Disengage, and remember why. Returns the neutral command to send."""
        if self._task:
            if isinstance(self._task, Autotune):
                reason = f"autotune aborted, and the old model stays: {reason}"
            self._task, self._fault, self._backing = None, reason, None
            self._counts["failsafes"] += 1
        return self._send(0.0, 0.0)

    def add(
        self,
        sample: WallEstimate | WallFix | RangeSample | HeadingSample | Setpoint | AppliedMoment,
    ) -> Wrench | None:
        """Take a sample. Each new estimate is answered by a command with the same stamp.

        A `RangeSample` (m) and a `HeadingSample` (rad to the wall) are the guard's unfiltered
        evidence, from `WallEstimator.take_raw`. Without them it has to use fixes and estimates.
        """
        if isinstance(sample, WallEstimate):
            return self._answer(sample)
        if isinstance(sample, Setpoint):
            self._set_distance(sample.distance)
        elif not sample.t < (math.inf if self._t is None else self._t + _CLOCK_JUMP):
            self._counts["invalid"] += 1
        elif isinstance(sample, AppliedMoment):
            self._note_moment(sample)
        else:
            self._inform_guard(sample)
        return None

    def watch(self, now: float, stamp: float | None = None) -> Wrench | None:
        """The watchdog: call it often and after each estimate, with the time (s) on any one clock.

        While estimates are overdue, or keep coming old, it returns the neutral command to send.
        Their age is taken from `stamp`, the time on the sensors' clock, if that is not `now`.
        """
        if self._t is None:
            return None
        timeout = self._params.safety.timeout
        if self._heard_at is None:
            self._heard_at = now
            self._check_age(self._t, now if stamp is None else stamp)
        if self._stale and self._task:
            return self.stop(self._stale)
        if 0 <= now - self._heard_at <= timeout:
            return None
        self._estimate = None
        return self.stop(f"the wall estimate is stale: none for {timeout:g} s")

    def status(self) -> Status:
        """The mode, why the controller last disengaged, and what it is doing about trouble."""
        warnings = [f"went neutral: {self._fault}" if self._fault else "", self._setpoint_warning]
        if self._stale and self._stale not in self._fault:
            warnings.append(self._stale)
        if self._backing:
            warnings.append(f"backing away from the wall, take over: {self._backing.reason}")
        elif self._task and (self._t or 0.0) - self._guarded_at < _GUARD_NOTICE:
            warnings.append(
                "the guard is limiting the thrust: the raw ranges leave too little room"
            )
        warnings += self._task.warnings if self._task else []
        values = {"setpoint": self._setpoint}
        if isinstance(self._task, Autotune):
            values["autotune_progress"] = self._task.progress
        return Status(self.mode, dict(self._counts), values, tuple(filter(None, warnings)))

    def _check_age(self, t: float, now: float) -> None:
        if not self._params.safety.timeout < now - t < _OTHER_CLOCK:
            self._stale, self._old_since = "", None
        elif self._old_since is None:
            self._old_since = now
        elif now - self._old_since >= _BACKLOG and not self._stale:
            self._stale = (
                f"wall estimates are {now - t:.1f} s old when they arrive: find the slow link, "
                "or set the computers' clocks alike"
            )

    def _note_moment(self, sample: AppliedMoment) -> None:
        if abs(sample.moment) < _MAX_VALUE and math.isfinite(sample.t):
            self._turn.add(sample)
            if isinstance(self._task, Autotune):
                self._task.add_moment(sample)

    def _inform_guard(self, sample: WallFix | RangeSample | HeadingSample) -> None:
        """Pass evidence to the guard."""
        if isinstance(sample, HeadingSample):
            if abs(sample.yaw) < _MAX_VALUE and abs(sample.t) < math.inf:
                self._has_angles = True
                self._guard.add_angle(sample)
            return
        if abs(sample[1]) > _MAX_VALUE or not abs(sample.t) < math.inf:
            return
        if isinstance(sample, WallFix) and isinstance(self._task, Autotune):
            self._task.add_fix(sample)
        self._has_ranges |= isinstance(sample, RangeSample)
        if isinstance(sample, RangeSample) or not self._has_ranges:
            self._guard.add_range(RangeSample(*sample[:2]))

    def _set_distance(self, wanted: float) -> None:
        if math.isfinite(wanted):
            self._setpoint = min(max(wanted, self._params.min_distance), self._params.max_distance)
        else:
            self._counts["invalid"] += 1
        self._setpoint_warning = (
            ""
            if self._setpoint == wanted
            else f"the setpoint {wanted:g} m is outside min_distance to max_distance; "
            f"{self._setpoint:g} m is used"
        )

    def _answer(self, estimate: WallEstimate) -> Wrench | None:
        # Dead reckoning may pass through the wall. Backing away follows, and does not use it.
        can_back = self._backing or (self._task and self._has_ranges)
        if not (_valid(estimate) and (estimate.distance > 0 or can_back)):
            self._counts["invalid"] += 1
            self._estimate = None
            neutral = self.stop("the wall estimate is invalid")
            return neutral._replace(t=estimate.t) if math.isfinite(estimate.t) else neutral
        dt = 0.0 if self._t is None else estimate.t - self._t
        if self._t is not None and -_CLOCK_JUMP < dt <= 0:
            self._counts["late"] += 1
            return None
        estimate = estimate._replace(angle=wrap(estimate.angle))
        self._t, self._estimate, self._heard_at = estimate.t, estimate, None
        if dt < 0:
            self._guard = Guard(self._params)
            return self.stop("the stamps of the wall estimate jumped back")
        if dt > self._params.safety.timeout + 1e-6:
            return self.stop(f"the wall estimate is stale: its stamps skipped {dt:.3g} s")
        if not self._has_angles:
            self._guard.add_angle(HeadingSample(estimate.t, estimate.angle))
        if self._task is None:
            self._speeds.append(estimate.surge * (estimate.surge_variance < _SWELL**2))
            return self._send(0.0, 0.0)
        try:
            force, moment = self._thrust(self._task, estimate, dt)
        except LetGo as reason:
            return self.stop(str(reason))
        askew = abs(self._guard.angle) > (_MAX_ANGLE_AHEAD if force > 0 else _MAX_ANGLE)
        return self._send(0.0 if askew else force, moment)

    def _thrust(
        self, task: Hold | Autotune, estimate: WallEstimate, dt: float
    ) -> tuple[float, float]:
        """The task's force and moment as the guard allows them, or those of backing away."""
        guard, safety = self._guard, self._params.safety
        bounds, blind = guard.bounds(estimate.t), evidence.blind_time(guard, estimate)
        filtered, corrected = estimate, self._corrected(estimate)
        if isinstance(task, Autotune):
            estimate = corrected
            hazard = task.hazard(estimate, blind < _IN_SIGHT and not self._backing)
            # With no model yet, harder braking could kick a light vehicle.
            bounds = bounds._replace(force=max(bounds.force, -self._params.autotune.force))
        else:
            hazard = self._turned_away(corrected)
        if hazard:
            raise LetGo(hazard)
        bounds = self._steer(bounds, estimate, dt)
        unfit = isinstance(task, Hold) and not evidence.can_reckon(guard, estimate)
        longest = evidence.FRESH_RANGE if self._backing or unfit else math.inf
        if dropout := evidence.dropout(guard, estimate, longest):
            if safety.when_blind == "neutral" or blind > safety.max_blind_time:
                raise LetGo(dropout)
            earlier = task.yaw_loop if isinstance(task, Hold) else None
            retreat = self._backing = self._backing or Retreat(guard, dropout, earlier)
            if isinstance(task, Autotune):  # Its relay keeps the heading without a model.
                moment = task.moment(estimate._replace(angle=guard.angle), dt)
            else:
                moment = retreat.moment(dt, bounds)
            return bounds.apply(retreat.force(), moment)
        if self._backing:
            self._backing, task = None, self._resume(task, estimate)
        if isinstance(task, Autotune):
            holding = guard.holding_force if blind > evidence.FRESH_RANGE else None
            wanted = task.step(estimate, dt, self._setpoint, bounds, holding, filtered)
            if task.finished:
                self._adopt(task, estimate)
        else:
            wanted = self._hold(task, estimate, dt, bounds)
        if wanted[0] >= bounds.force:
            self._guarded_at = estimate.t
        return bounds.apply(*wanted)

    def _hold(
        self, hold: Hold, estimate: WallEstimate, dt: float, bounds: Bounds
    ) -> tuple[float, float]:
        """A runaway that the raw evidence does not show is the estimate's: no reason to let go."""
        try:
            return hold.step(estimate, dt, self._setpoint, bounds)
        except LetGo:
            if self._params.safety.when_blind == "neutral":
                raise
            if evidence.blind_time(self._guard, estimate) <= evidence.FRESH_RANGE:
                again, self._excused_at = estimate.t - self._excused_at < _EXCUSED, estimate.t
                if again or self._corrected(estimate)[:3] == estimate[:3]:
                    raise
            reason = "the estimate has run away: a dropout, or a faulty or late sensor"
            self._backing = Retreat(self._guard, reason, hold.yaw_loop)
            return self._backing.force(), self._backing.moment(dt, bounds)

    def _corrected(self, estimate: WallEstimate) -> WallEstimate:
        return evidence.corrected(self._guard, estimate) if self._has_ranges else estimate

    def _steer(self, bounds: Bounds, estimate: WallEstimate, dt: float) -> Bounds:
        """Set the yaw rate. While an autopilot follows it, the moment is pinned to the applied one.

        The moment's loop then winds nothing up, and takes over smoothly when the autopilot stops.
        """
        applied = self._turn.take_applied(estimate.t)
        if self.mode == "autotune: yaw":
            self._turn.swing(estimate.angle)
        else:
            angle = self._guard.angle if self._backing else estimate.angle
            self._turn.square_up(angle, 0.0 if applied is None else dt)
        return bounds if applied is None else bounds._replace(moment=(applied, applied))

    def _new_hold(self, estimate: WallEstimate) -> Hold:
        ahead, astern = max(self._speeds), -min(self._speeds)
        if min(ahead, astern) <= _SWELL and astern <= 3 * _SWELL:
            return Hold(self._params, estimate)
        hold = Hold(self._params, estimate._replace(surge=0.0))
        hold.expect_waves(self._setpoint)
        return hold

    def _resume(self, task: Hold | Autotune, estimate: WallEstimate) -> Hold | Autotune:
        """The wall is in sight again before the hold has ended."""
        if isinstance(task, Autotune):
            task.resume(estimate)
            return task
        self._task = task.resumed(estimate, (self._guard.holding_force, self._guard.mean_moment))
        return self._task

    def _adopt(self, experiment: Autotune, estimate: WallEstimate) -> None:
        self._model = ModelUpdate(estimate.t, experiment.values)
        self._params = self._params.updated({**experiment.values, "tuned": True})
        self._guard.params = self._params
        at_rest = estimate._replace(surge=0.0, yaw_rate=0.0)  # The loops then stop the swing.
        self._task = Hold(self._params, at_rest, experiment.mean_thrust())
        self._task.trust_hardware(experiment.inertial)

    def _send(self, force: float, moment: float) -> Wrench:
        if self._task is None:
            self._turn.reset()
        command = Wrench(self._t or 0.0, force, moment)
        self._guard.add_command(command)
        return command

    def _refusal(self, estimate: WallEstimate) -> str:
        """Why no thrust may begin on this estimate; empty if it may."""
        dropout = evidence.dropout(self._guard, estimate, _FRESH_FIX)
        return self._stale or dropout or self._turned_away(estimate)

    def _turned_away(self, estimate: WallEstimate) -> str:
        angle = max(self._guard.angle, 0.0 if self._backing else estimate.angle, key=abs)
        if abs(angle) > _MAX_ANGLE:
            return f"the vehicle is turned {math.degrees(angle):.0f} degrees from the wall"
        return ""


def _valid(estimate: WallEstimate) -> bool:
    state = (estimate.distance, estimate.angle, estimate.surge, estimate.yaw_rate)
    return (
        all(map(math.isfinite, estimate))
        and max(map(abs, state)) < _MAX_VALUE
        and min(estimate.distance_variance, estimate.angle_variance) >= 0
    )
