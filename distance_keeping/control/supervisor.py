"""Engaging the loops, and every reason to let go of them."""

import math
from collections import Counter

import numpy as np

from distance_keeping import identify
from distance_keeping.control.autotune import Autotune
from distance_keeping.control.hold import Hold, LetGo
from distance_keeping.core.numerics import wrap
from distance_keeping.params.control import ControlParams
from distance_keeping.params.vehicle import AxisModel
from distance_keeping.samples import (
    AppliedMoment,
    ModelUpdate,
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

_BLIND_TIMES, _BLIND_SIGMAS = (6.0, 8.0), (2.0, 4.0)
"""The controller lets go when the wall is within so many standard deviations, after so many
seconds blind. In a long dropout the error grows so fast that it outruns the pilot's reaction."""

_FRESH_FIX = 3.0
"""s. Dead reckoning may carry a hold on, but with an older fix than this none begins."""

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
        self._fix: WallFix | None = None
        self._heard_at: float | None = None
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
    def setpoint(self) -> float:
        """The distance (m) that is held, or would be."""
        return self._setpoint

    @property
    def reason(self) -> str:
        """Why the last hold ended; empty while engaged, and after a plain disengage."""
        return self._fault

    @property
    def yaw_model(self) -> AxisModel:
        """The model that the yaw loop is designed on now: in mid-autotune, the one just fitted."""
        fitted = self._task.yaw_model if isinstance(self._task, Autotune) else None
        return fitted or self._params.vehicle.yaw

    def inhibit(self, reason: str) -> Wrench | None:
        """Disengage, and refuse to engage until this is called with an empty reason.

        Returns the neutral command to send, if a hold has ended.
        """
        self._inhibit = reason
        return self.stop(reason) if reason and self._task else None

    def configure(self, params: ControlParams) -> None:
        """Change parameters, also in flight."""
        setpoint = self._setpoint if params.distance == self._params.distance else params.distance
        self._params = params
        self._set_distance(setpoint)
        if self._task:
            self._task.configure(params)

    def engage(self, on: bool) -> tuple[bool, str]:
        """Start or stop holding. Returns whether that was done, and a sentence for the pilot."""
        if not on:
            if isinstance(self._task, Autotune):
                self.stop("the pilot disengaged")
            else:
                self._task, self._fault = None, ""
            return True, "disengaged"
        if self._task is None:
            if self._inhibit:
                return False, f"cannot engage: {self._inhibit}"
            if not self._params.tuned:
                return False, "cannot engage: the vehicle has no model yet; call autotune"
            if self._estimate is None:
                return False, f"cannot engage: {_NO_ESTIMATE}"
            if hazard := self._hazard(self._estimate, _FRESH_FIX):
                return False, f"cannot engage: {hazard}"
            self._task, self._fault = Hold(self._params, self._estimate), ""
        return True, f"engaged, to hold {self._setpoint:.2f} m"

    def autotune(self) -> tuple[bool, str]:
        """Start the experiment, engaged or not. If it succeeds, holding follows at once."""
        if isinstance(self._task, Autotune):
            return False, "an autotune is already running"
        if self._inhibit:
            return False, f"cannot autotune: {self._inhibit}"
        if self._estimate is None:
            return False, f"cannot autotune: {_NO_ESTIMATE}"
        experiment = Autotune(self._params, self._estimate)
        if self._fix:
            experiment.add_fix(self._fix)
        if hazard := self._hazard(self._estimate) or experiment.hazard(self._estimate):
            return False, f"cannot autotune: {hazard}"
        self._task, self._fault = experiment, ""
        return True, "autotune started: the vehicle will swing in yaw, then in surge"

    def take_model(self) -> ModelUpdate | None:
        """The result of an autotune, once, for the estimator and for saving."""
        model, self._model = self._model, None
        return model

    def stop(self, reason: str) -> Wrench:
        """Let go, and remember why. Returns the neutral command to send."""
        if self._task:
            if isinstance(self._task, Autotune):
                reason = f"autotune aborted, and the old model stays: {reason}"
            self._task, self._fault = None, reason
            self._counts["failsafes"] += 1
        return Wrench(self._t or 0.0, 0.0, 0.0)

    def add(self, sample: WallEstimate | WallFix | Setpoint | AppliedMoment) -> Wrench | None:
        """Take a sample. Each new estimate is answered by a command with the same stamp."""
        if isinstance(sample, WallEstimate):
            return self._answer(sample)
        if isinstance(sample, Setpoint):
            self._set_distance(sample.distance)
        elif isinstance(sample, AppliedMoment):
            if isinstance(self._task, Autotune) and math.isfinite(sample.t + sample.moment):
                self._task.add_moment(sample)
        elif math.isfinite(sample.t):
            self._fix = sample
            if isinstance(self._task, Autotune):
                self._task.add_fix(sample)
        return None

    def watch(self, now: float) -> Wrench | None:
        """The watchdog: call it often and after each estimate, with the time on any one clock.

        While estimates are overdue, it returns the neutral command to send.
        """
        if self._t is None:
            return None
        if self._heard_at is None:
            self._heard_at = now
        if 0 <= now - self._heard_at <= self._params.safety.timeout:
            return None
        self._estimate = None
        return self.stop(f"the wall estimate is stale: none for {self._params.safety.timeout:g} s")

    def status(self) -> Status:
        """The mode, and why the controller last let go."""
        fault = f"went neutral: {self._fault}" if self._fault else ""
        return Status(
            self._task.mode if self._task else "disengaged",
            dict(self._counts),
            {"setpoint": self._setpoint},
            tuple(warning for warning in (fault, self._setpoint_warning) if warning),
        )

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
        if not _valid(estimate):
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
            self._fix = None
            return self.stop("the stamps of the wall estimate jumped back")
        if dt > self._params.safety.timeout + 1e-6:
            return self.stop(f"the wall estimate is stale: its stamps skipped {dt:.3g} s")
        if self._task is None:
            return Wrench(estimate.t, 0.0, 0.0)
        try:
            if hazard := self._hazard(estimate):
                raise LetGo(hazard)
            command = Wrench(estimate.t, *self._task.step(estimate, dt, self._setpoint))
        except LetGo as reason:
            return self.stop(str(reason))
        if isinstance(self._task, Autotune) and self._task.finished:
            self._model = ModelUpdate(estimate.t, self._task.values)
            self._params = self._params.updated({**self._task.values, "tuned": True})
            at_rest = estimate._replace(surge=0.0, yaw_rate=0.0)  # The loops then stop the swing.
            self._task = Hold(self._params, at_rest, self._task.mean_thrust())
        return command

    def _hazard(self, estimate: WallEstimate, max_blind: float = math.inf) -> str:
        """Why it is not safe to thrust on this estimate; empty if it is."""
        blind = 0.0 if self._fix is None else estimate.t - self._fix.t
        if blind > min(self._params.safety.max_blind_time, max_blind):
            return f"laser dropout: no wall fix for {blind:.1f} s"
        sigma = math.sqrt(estimate.distance_variance)
        if np.interp(blind, _BLIND_TIMES, _BLIND_SIGMAS) * sigma > estimate.distance:
            return (
                f"laser dropout: the distance is {estimate.distance:.2f} m give or take "
                f"{sigma:.2f} m, too unsure so near the wall"
            )
        if abs(estimate.angle) > _MAX_ANGLE:
            return f"the vehicle is turned {math.degrees(estimate.angle):.0f} degrees from the wall"
        return ""


def _valid(estimate: WallEstimate) -> bool:
    state = (estimate.distance, estimate.angle, estimate.surge, estimate.yaw_rate)
    return (
        all(map(math.isfinite, estimate))
        and max(map(abs, state)) < _MAX_VALUE
        and estimate.distance > 0
        and min(estimate.distance_variance, estimate.angle_variance) >= 0
    )
