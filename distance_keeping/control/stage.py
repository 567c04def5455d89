"""One axis of the autotune: record it, fit the first part, and check the fit on the rest."""

import math
from itertools import compress

import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError
from distance_keeping.identify import AxisFit, Experiment, OutputErrorFit
from distance_keeping.identify.prediction import PredictionErrorFit, RateRecord, prediction_problem
from distance_keeping.identify.records import FITTED
from distance_keeping.params.vehicle import AxisModel
from distance_keeping.samples import AppliedMoment

_LEAST_RECORD, _LONGEST_RECORD, _RETRY = {"yaw": 20.0, "surge": 30.0}, 75.0, 5.0
"""s: before the first fit, the most that is kept, and between fits."""
_CHECKED = 1 / 3
"""The share of the record, at its end, that no fit sees."""
_APPLIED_GAP, _FIX_STEP = 0.3, 0.25
"""s: the longest wait for an applied moment, and the span over which fixes give a speed."""


class Stage:
    """For the `axis` "surge" or "yaw". Thrust raises the positions and rates that it is given."""

    def __init__(self, axis: str, started: float) -> None:
        self.axis, self.started = axis, started
        self.fixes: list[tuple[float, float]] = []
        self.applied: list[AppliedMoment] = []
        """Where an autopilot turns commands into a rate, only these say what moved the vehicle."""
        self._inertial = True
        self.problem = ""
        """Why the last fit was refused."""
        self._commands: list[tuple[float, float]] = []
        self.restart()

    @property
    def progress(self) -> float:
        """From 0 to 1, when the first fit is due."""
        span = self._rates[-1][0] - self._rates[0][0] if self._rates else 0.0
        return min(span / _LEAST_RECORD[self.axis], 1.0)

    def restart(self) -> None:
        """Begin the record anew, as after a gap in it."""
        self._rates: list[tuple[float, float]] = []
        self._fit: OutputErrorFit | PredictionErrorFit | None = None
        self._split = self._tried_at = -math.inf

    def step(
        self, t: float, rate: float, thrust: float, *, swinging: bool, inertial: bool
    ) -> AxisFit | None:
        """Take a tick, and do a little of the fit. Returns the model once one has passed.

        Unless the rate is `inertial`, it leans on a model that is still wrong: fixes are fitted.
        """
        self._commands.append((t, thrust))
        if swinging or self._rates:
            self._rates.append((t, rate))
        if self._fit is None:
            self._inertial = inertial
            if self.progress == 1 and t - self._tried_at >= _RETRY:
                self._begin_fit(t)
            return None
        if not self._fit.step():
            return None
        fit, self._fit = self._fit.result(), None
        self.problem = fit.problem or _range_problem(fit) or self._check(fit, t)
        return None if self.problem else fit

    def _begin_fit(self, t: float) -> None:
        oldest = t - _LONGEST_RECORD
        for series in (self._rates, self._commands, self.fixes):
            series[:] = [row for row in series if row[0] >= oldest]
        self.applied = [each for each in self.applied if each.t >= oldest]
        start = self._rates[0][0]
        self._tried_at, self._split = t, t - _CHECKED * (t - start)
        if self._inertial:
            self._fit = PredictionErrorFit(self._record().between(start, self._split))
        else:
            fixes = self._fixes(start, self._split)
            self._fit = OutputErrorFit(Experiment(*fixes, *self._thrusts()))

    def _check(self, fit: AxisFit, t: float) -> str:
        if self._inertial:
            return prediction_problem(fit, self._record().between(self._split, t))
        at, position = self._fixes(self._split, t)
        middles = at[(at > self._split + _FIX_STEP) & (at < t - 2 * _FIX_STEP)]
        if not len(middles):
            return "no fixes came to check the model on"
        before, after = (np.interp(middles + way * _FIX_STEP / 2, at, position) for way in (-1, 1))
        record = RateRecord(middles, (after - before) / _FIX_STEP, *self._thrusts())
        return prediction_problem(fit, record, _FIX_STEP)

    def _record(self) -> RateRecord:
        t, rate = np.array(self._rates).T
        return RateRecord(t, rate, *self._thrusts())

    def _fixes(self, start: float, end: float) -> tuple[Array, Array]:
        kept = sorted(fix for fix in self.fixes if start <= fix[0] <= end)
        t, position = np.reshape(kept, (-1, 2)).T
        return t, position

    def _thrusts(self) -> tuple[Array, Array]:
        """The applied moments, and the commands at times that have none."""
        applied = np.array([-math.inf, *sorted(t for t, _ in self.applied)])
        t = np.array(self._commands)[:, 0]
        alone = t - applied[np.searchsorted(applied, t) - 1] > _APPLIED_GAP
        rows = sorted(dict([*compress(self._commands, alone), *self.applied]).items())
        t, thrust = np.array(rows).T
        return t, thrust


def _range_problem(fit: AxisFit) -> str:
    try:
        AxisModel(**{n: getattr(fit, n) for name in FITTED for n in (name, f"{name}_sigma")})
    except InputError as error:
        return f"the model is not that of a vehicle: {error}"
    return ""
