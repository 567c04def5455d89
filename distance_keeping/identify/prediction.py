"""The prediction-error fit of one axis from its measured rate, and the check of any model.

Waves push as hard as the relay and at much its period, so no fit of the position can tell the two
apart. But waves are smooth and the relay's switches are not. The loads are therefore modelled as
an autoregression, and the model is fitted to what that cannot predict (Ljung, System
Identification: Theory for the User, section 13.5).
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from distance_keeping.core.numerics import Array
from distance_keeping.identify.records import AxisFit

_STEP, _PARTS = 0.1, 10
"""s between the rates that are compared, and the parts of it in which thrust is worked out."""
_ORDER = 8
_DEAD_TIMES = np.arange(0.0, 0.9, 0.01)
_LAGS = np.array([0.02, 0.05, 0.06, 0.075, 0.1, 0.13, 0.17, 0.25])
"""s. They lie close where thrusters are quick: there, 25 ms too much takes 12 % off an inertia."""
_LAG, _LAG_SIGMA = 0.08, 0.06
"""s, the prior of the thrusters' lag. On a light vehicle, a record hardly tells it from inertia."""
_CURRENTS = np.linspace(-1.5, 1.5, 13)
"""The water's speeds that are tried, in RMS rates."""
_LEAD = 3.0
"""s of commands before the first rate that bring the thrust to its starting value."""
_ROUNDS = 4
_OUTLIER, _NOISE_FLOOR = 3.0, 0.04
"""Errors beyond so many sigmas lose weight. A sigma is at least this share of the signal."""
_MISFIT = 0.03, 0.01
"""Added to the sigmas of inertia (a share) and delay (s), as no thruster is exactly linear."""

_MOST_GAIN_ERROR, _MOST_GAIN_SIGMA, _MOST_INERTIA_SIGMA = 0.2, 0.12, 0.12


class RateRecord(NamedTuple):
    """Rates (m/s or rad/s) at times `t` (s), and the commands (N or N m) that raise them."""

    t: Array
    rate: Array
    command_t: Array
    command: Array

    def between(self, start: float, end: float) -> "RateRecord":
        """With only the rates of this span (s)."""
        kept = (self.t >= start) & (self.t <= end)
        return self._replace(t=self.t[kept], rate=self.rate[kept])


class _Steps:
    """A record in even steps: the first rate, and the mean acceleration and thrust, of each."""

    def __init__(self, record: RateRecord, step: float = _STEP) -> None:
        self._step, self._edges = step, np.arange(record.t[0], record.t[-1], step)
        rate = np.interp(self._edges, record.t, record.rate)
        self.acceleration, self.rate = np.diff(rate) / step, rate[:-1]
        self._middle = self.rate
        self._fine = np.arange(record.t[0] - _LEAD, record.t[-1] + step, _STEP / _PARTS)
        held = np.searchsorted(record.command_t, self._fine + 1e-4, side="right") - 1
        self._commands = record.command[np.maximum(held, 0)]

    def thrusts(self, dead_times: Array, lag: float) -> Array:
        """A column for each dead time (s)."""
        part = _STEP / _PARTS
        response = np.exp(-np.arange(0.0, 6 * lag + part, part) / max(lag, 1e-6))
        thrust = np.convolve(self._commands, response / response.sum())[: len(self._fine)]
        impulse = np.interp(self._edges[:, None] - dead_times, self._fine + part, thrust.cumsum())
        means: Array = np.diff(impulse, axis=0) * part / self._step
        return means

    def expect(self, acceleration: Array) -> None:
        """Take drag at the mid-step rates that a model gives: the measured ones hold its error."""
        self._middle = self.rate + self._step / 2 * (acceleration - acceleration.mean())

    def drags(self, current: float) -> Array:
        """Columns: what linear and quadratic drag multiply."""
        flow = self._middle - current
        return -np.column_stack([flow, flow * np.abs(flow)])


class _Whitener:
    """Takes out of any signal what an autoregression of `errors` predicts, and its mean.

    `foretold` is the acceleration that the thrust is thought to give.
    """

    def __init__(self, errors: Array, foretold: Array) -> None:
        rows = sliding_window_view(errors - errors.mean(), _ORDER + 1)
        signal = sliding_window_view(foretold - foretold.mean(), _ORDER + 1)
        self._weights = np.ones(len(rows))
        for _ in range(3):
            weighed = rows * self._weights[:, None]
            self._taps = np.append(-np.linalg.lstsq(weighed[:, :-1], weighed[:, -1], 1e-3)[0], 1.0)
            left, pushed = np.abs(rows @ self._taps), np.abs(signal @ self._taps)
            self.sigma = max(1.48 * float(np.median(left)), _NOISE_FLOOR * pushed.std(), 1e-9)
            # An error at a switch is the evidence against a wrong model, and no outlier.
            self._weights = np.maximum(left / (_OUTLIER * self.sigma + 2 * pushed), 1.0) ** -1.0
        self.sigma = max(self.sigma, float(np.sqrt(np.mean((left * self._weights) ** 2))))

    def __call__(self, columns: Array) -> Array:
        """In sigmas. `columns` has a row for each step."""
        white = (sliding_window_view(columns, _ORDER + 1, axis=0) @ self._taps).T
        white = white - (white @ self._weights**2 / (self._weights**2).sum())[..., None]
        scaled: Array = (white * self._weights / self.sigma).T
        return scaled


class PredictionErrorFit:
    """Call `step` until it returns True, as for `OutputErrorFit`; then read `result`."""

    def __init__(self, record: RateRecord) -> None:
        self._result = AxisFit(problem="the record does not determine a model")
        self._work = self._slices(record)

    def step(self) -> bool:
        """Do a few milliseconds of the work. True when it is done."""
        try:
            with np.errstate(all="ignore"):
                return next(self._work, True)
        except (np.linalg.LinAlgError, ArithmeticError):
            return True

    def result(self) -> AxisFit:
        """The model, or in its `problem` the reason why there is none."""
        return self._result

    def _slices(self, record: RateRecord) -> Iterator[bool]:
        steps = _Steps(record)
        errors = foretold = steps.acceleration
        current = 0.0
        thrusts = np.hstack([steps.thrusts(_DEAD_TIMES, lag) for lag in _LAGS])
        delays = (_LAGS[:, None] + _DEAD_TIMES).ravel()
        prior = np.repeat(((_LAGS - _LAG) / _LAG_SIGMA) ** 2, len(_DEAD_TIMES))
        for _ in range(_ROUNDS):
            yield False
            white = _Whitener(errors, foretold)
            target, pushes = white(steps.acceleration), white(thrusts)
            costs = prior + _costs(target, pushes, white(steps.drags(current)))
            best = int(np.nanargmin(np.append(costs, np.inf)))
            thrust, push = thrusts[:, best % len(costs)], pushes[:, best % len(costs)]
            yield False
            options = []
            for share in _CURRENTS:
                flow = share * float(steps.rate.std())
                design = np.column_stack([push, white(steps.drags(flow))])
                cost, solution, covariance = _solved(design, target)
                options.append(
                    (cost + 4 * abs(share) + 4 * (share != 0), flow, solution, covariance)
                )
            _, current, solution, covariance = min(options, key=lambda option: option[0])
            foretold = solution[0] * thrust
            errors = steps.acceleration - foretold - steps.drags(current) @ solution[1:]
            steps.expect(steps.acceleration - errors)

        gain, sigmas = float(solution[0]), np.sqrt(np.diag(covariance)).tolist()
        if not sigmas[0] < _MOST_INERTIA_SIGMA * gain:
            problem = "the motion does not follow the thrust closely enough; use more of it"
            self._result = replace(self._result, problem=problem)
            return
        chances = np.exp((costs.min() - costs) / 2)
        spread = math.sqrt(chances @ (delays - delays[best]) ** 2 / chances.sum())
        self._result = AxisFit(
            inertia=1 / gain,
            drag=float(solution[2]) / gain,
            linear_drag=float(solution[1]) / gain,
            bias=float(errors.mean()) / gain,
            delay=float(delays[best]),
            inertia_sigma=math.hypot(sigmas[0] / gain, _MISFIT[0]) / gain,
            drag_sigma=sigmas[2] / gain,
            linear_drag_sigma=sigmas[1] / gain,
            bias_sigma=float(errors.std()) / 2 / gain,
            delay_sigma=math.hypot(spread, _MISFIT[1]),
            speed=float(np.percentile(np.abs(steps.rate), 95)),
            current=current,
        )


def _costs(target: Array, pushes: Array, drags: Array) -> Array:
    """The squared error with each column of `pushes`, which may only act in its own direction."""
    basis = np.linalg.qr(drags)[0]
    target, pushes = target - basis @ (basis.T @ target), pushes - basis @ (basis.T @ pushes)
    costs: Array = target @ target - np.maximum(target @ pushes, 0.0) ** 2 / (pushes**2).sum(axis=0)
    return costs


def _solved(design: Array, target: Array) -> tuple[float, Array, Array]:
    """Least squares for thrust and the two drags, neither negative: cost, solution, covariance."""
    normal, projected = design.T @ design, design.T @ target
    best = math.inf, np.zeros(3)
    for free in ([0], [0, 2], [0, 1], [0, 1, 2]):
        solution = np.zeros(3)
        solution[free] = np.linalg.solve(normal[np.ix_(free, free)], projected[free])
        cost = float(target @ target - solution @ projected) + 2 * (1 in free)
        if solution[1:].min() >= 0 and cost < best[0]:
            best = cost, solution
    return *best, np.linalg.inv(normal)


def prediction_problem(fit: AxisFit, record: RateRecord, step: float = _STEP) -> str:
    """Why `fit` fails on a record that it was not fitted to; empty if it predicts that well.

    The accelerations that it foretells for the thrust must come, on time and at their size.
    `step` (s) is the span over which accelerations are taken.
    """
    if len(record.t) < 2 or record.t[-1] - record.t[0] < 2 * _ORDER * step:
        return "too few measurements came to check the model on"
    steps, lag = _Steps(record, step), min(_LAG, fit.delay)
    foretold = steps.thrusts(np.array([fit.delay - lag]), lag)[:, 0] / fit.inertia
    for _ in range(2):
        drag = steps.drags(fit.current) @ (fit.linear_drag, fit.drag) / fit.inertia
        steps.expect(foretold + drag)
    gain, sigma = 1.0, 0.0
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS):
            white = _Whitener(steps.acceleration - drag - gain * foretold, foretold)
            signal = white(foretold)
            power = float(signal @ signal) + 1e-12
            gain, sigma = float(signal @ white(steps.acceleration - drag)) / power, power**-0.5
    if not abs(gain - 1) <= _MOST_GAIN_ERROR:
        return f"on new data the thrust had {gain:.0%} of the effect that the model predicted"
    if not sigma <= _MOST_GAIN_SIGMA:
        return "on new data the water moved the vehicle too much to check the model"
    return ""
