"""The output-error fit: Gauss-Newton under weak priors, in slices short enough for a control tick.

The plain model is joined by linear drag, a current and a wandering load where the evidence, the
likelihood with all unknowns integrated out, is higher with them than without.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.identify.evidence import Posterior, Regression, whitened
from distance_keeping.identify.model import (
    BIAS,
    CURRENT,
    DEAD_TIME,
    DRAG,
    LAG,
    LINEAR_DRAG,
    LOAD,
    LOG_INERTIA,
    MAX_DELAY,
    POSITION,
    RATE,
    Response,
)
from distance_keeping.identify.records import AxisFit, Experiment
from distance_keeping.identify.screening import Scales, cleaned, fit_problem, record_problem

_LOADS = (0.0, 0.004, 0.012, 0.03, 0.06, 0.12, 0.25)
"""The RMS values of the wandering load that are tried, in relay levels."""

_LOAD_TIME = 10.0
"""s, the correlation time of the load."""

_LAG, _LAG_SIGMA = 0.08, 0.06
"""s, the prior of the thrusters' lag. On a light vehicle, a record hardly tells it from inertia."""

_MEMORIES = (0.0, 0.6, 0.85, 0.95)
"""The correlations of successive errors that are tried. A filtered signal has a high one."""

_KNOTS_PER_PERIOD, _MAX_KNOTS = 6, 40
_ROUGH_STEPS, _SELECTIONS, _STEPS_PER_SELECTION = 5, 4, 4
_NOISE_FLOOR = 0.002
"""In amplitudes. No vehicle follows the model more closely."""

_OUTLIER = 4.0
"""Residuals beyond this many sigmas lose weight."""

_MISFIT = 0.03, 0.01
"""Added to the sigmas of inertia (a share) and delay (s) where there is a load: the knots miss
its quick part, which the fit then puts down to these two."""

_ODDS = 1.0
"""The log evidence that each addition to the plain model must bring."""


class OutputErrorFit:
    """Call `step` until it returns True, or `run` once; then read `result`."""

    def __init__(self, experiment: Experiment) -> None:
        self._result = AxisFit(problem="the fit has not finished")
        self._work = self._slices(experiment)

    def step(self) -> bool:
        """Do a few milliseconds of the work. True when it is done, after at most 30 calls."""
        try:
            with np.errstate(all="ignore"):
                return next(self._work, True)
        except (np.linalg.LinAlgError, ArithmeticError):
            self._result = AxisFit(problem="the record does not determine a model")
            return True

    def run(self) -> AxisFit:
        """Do all the work that is left, and return the result."""
        while not self.step():
            pass
        return self._result

    def result(self) -> AxisFit:
        """The model, or in its `problem` the reason why there is none."""
        return self._result

    def _slices(self, experiment: Experiment) -> Iterator[bool]:
        experiment = cleaned(experiment)
        if problem := record_problem(experiment):
            self._result = AxisFit(problem=problem)
            return
        search = _Search(experiment)
        yield False
        for count in (_ROUGH_STEPS, *[_STEPS_PER_SELECTION] * _SELECTIONS):
            for _ in range(count):
                settled = search.improve()
                yield False
                if settled:
                    break
            search.select()
            yield False
        search.improve()
        yield False
        fit = search.conclude()
        self._result = replace(
            fit, problem=fit_problem(fit, search.scales, search.unexplained(), search.lag)
        )


class _Search:
    """The unknowns are `_centre + _basis @ _z`, where z has independent priors of `_sigmas`."""

    def __init__(self, experiment: Experiment) -> None:
        self._t, self._measured = experiment.t, experiment.position
        self._response = Response(experiment)
        self.scales = scales = Scales.of(experiment)
        duration = self._t[-1] - self._t[0]
        knots = min(round(_KNOTS_PER_PERIOD * duration / scales.period) + 2, _MAX_KNOTS)
        self._knot_t = np.linspace(self._t[0], self._t[-1], knots)
        self._centre = self._rough_guess()
        self._basis = self._prior_basis()
        self._lowest, self._highest = np.outer([-np.inf, np.inf], np.ones(LOAD + knots))
        self._lowest[[DRAG, LINEAR_DRAG, DEAD_TIME, LAG]] = 0.0
        self._highest[[DEAD_TIME, LAG]] = MAX_DELAY

        # A loose load and a high noise keep the first steps from chasing drift.
        self._z: Array = np.zeros(LOAD + knots)
        self._sigmas = np.ones(LOAD + knots)
        self._sigmas[LINEAR_DRAG], self._sigmas[LOAD:] = 0.0, _LOADS[-2]
        self._noise = 0.05 * scales.amplitude
        self._memory = 0.0
        self._weights: Array = np.ones(len(self._t))

    def _rough_guess(self) -> Array:
        """The point of a coarse grid that best explains the rates, in which drift is no matter."""
        scales = self.scales
        grid = list(itertools.product((0.1, 0.3, 0.7, 1.5), (0.15, 0.5, 1.2), (0.02, 0.15, 0.35)))
        inertia, drag, delay = np.transpose(grid)
        rows = np.zeros((len(grid), LOAD + len(self._knot_t)))
        rows[:, LOG_INERTIA] = np.log(inertia * scales.level * scales.period / (4 * scales.speed))
        rows[:, DRAG], rows[:, DEAD_TIME] = drag * scales.level / scales.speed**2, delay
        rows[:, BIAS], rows[:, LAG] = -scales.mean_command, _LAG
        rows[:, POSITION] = self._measured[0]
        rows[:, RATE] = np.clip(scales.first_rate, -scales.speed, scales.speed)
        errors = np.diff(self._response(rows) - self._measured)
        errors -= np.median(errors, axis=1, keepdims=True)
        best: Array = rows[np.argmin(np.abs(errors).sum(axis=1))]
        return best

    def _prior_basis(self) -> Array:
        level, speed = self.scales.level, self.scales.speed
        spread = np.zeros(len(self._centre))
        spread[[LOG_INERTIA, DEAD_TIME, LAG]] = 1.5, 0.3, _LAG_SIGMA
        spread[[DRAG, LINEAR_DRAG, BIAS]] = 2 * level / speed**2, 0.2 * level / speed, level
        spread[[POSITION, RATE, CURRENT]] = 2 * self.scales.amplitude, 2 * speed, 0.4 * speed
        basis = np.diag(spread)
        apart = np.abs(np.subtract.outer(self._knot_t, self._knot_t))
        basis[LOAD:, LOAD:] = level * np.linalg.cholesky(np.exp(-apart / _LOAD_TIME))
        return basis

    def _unknowns(self, z: Array) -> Array:
        return self._centre + z @ self._basis.T

    def _linearise(self) -> None:
        nudge = 1e-6
        nudged = self._z + nudge * np.eye(len(self._z) + 1, len(self._z), -1)
        curves = self._response(self._unknowns(nudged))
        self._curve = curves[0]
        design = (curves[1:] - curves[0]).T / nudge
        target = self._measured - self._curve + design @ self._z
        self._design, self._target = design, target

    def _regression(self, memory: float) -> Regression:
        design, target = self._design * self._weights[:, None], self._target * self._weights
        return Regression(design, target, memory, _NOISE_FLOOR * self.scales.amplitude)

    def improve(self) -> bool:
        """One Gauss-Newton step with a line search. True if there was little left to gain."""
        self._linearise()
        free = self._sigmas > 0
        goal = self._bounded(self._regression(self._memory).solve(self._sigmas, self._noise))
        start = self._z * free
        trials = start + np.outer([0.0, 0.03, 0.1, 0.25, 0.5, 1.0], goal - start)
        errors = (self._response(self._unknowns(trials)) - self._measured) * self._weights
        costs = np.sum((whitened(errors.T, self._memory) / self._noise) ** 2, axis=0)
        costs += np.sum((trials[:, free] / self._sigmas[free]) ** 2, axis=1)
        best = int(np.argmin(np.nan_to_num(costs, nan=np.inf)))
        self._z = trials[best]
        return bool(costs[0] - costs[best] < 0.05)

    def _bounded(self, posterior: Posterior) -> Array:
        """The mean, given that each unknown that would pass a bound is on it."""
        z, covariance = posterior.mean, posterior.covariance
        spread = np.diag(self._basis)
        lowest, highest = (
            (self._lowest - self._centre) / spread,
            (self._highest - self._centre) / spread,
        )
        for _ in range(4):
            excess = z - np.clip(z, lowest, highest)
            worst = int(np.argmax(np.abs(excess)))
            if abs(excess[worst]) < 1e-9:
                break
            gain = covariance[worst] / covariance[worst, worst]
            z, covariance = z - gain * excess[worst], covariance - np.outer(gain, covariance[worst])
        return np.clip(z, lowest, highest)

    def select(self) -> None:
        """Choose the noise, load, current and linear drag in turn; then weigh the samples."""
        self._linearise()
        tried = {m: self._regression(m).solve(self._sigmas, self._noise, 3) for m in _MEMORIES}
        self._memory = max(tried, key=lambda m: tried[m].evidence - _ODDS * (m > 0))
        regression, self._noise = self._regression(self._memory), tried[self._memory].noise
        choices = (slice(LOAD, None), _LOADS), (CURRENT, (0.0, 1.0)), (LINEAR_DRAG, (0.0, 1.0))
        for place, values in choices:
            options = []
            for value in values:
                sigmas = self._sigmas.copy()
                sigmas[place] = value
                found = regression.solve(sigmas, self._noise, rounds=2)
                futile = place == LINEAR_DRAG and found.mean[LINEAR_DRAG] < 0
                # Loads hide linear drag, and leaving it out then would bias the inertia.
                odds = -_ODDS if place == LINEAR_DRAG and sigmas[LOAD] else _ODDS
                score = -math.inf if futile else found.evidence - odds * (value > 0)
                options.append((score, sigmas, found))
            _, self._sigmas, best = max(options, key=lambda option: option[0])
            self._noise = best.noise
        self._z = self._bounded(best)
        errors = np.abs(self._target - self._design @ best.mean)
        sigma = max(1.48 * float(np.median(errors)), 0.5 * self._noise)
        self._weights = 1 / np.maximum(errors / (_OUTLIER * sigma), 1.0) ** 2

    @property
    def lag(self) -> float:
        """The part of the delay that is a first-order lag, in s."""
        return float(self._unknowns(self._z)[LAG])

    def unexplained(self) -> float:
        """The share of the motion over half a period that the thrust alone does not account for."""
        calm = self._unknowns(self._z)
        calm[LOAD:] = calm[LOAD:].mean()
        earlier = self._t - self.scales.period / 2
        errors, moves = (
            np.abs(each - np.interp(earlier, self._t, each))
            for each in (self._measured - self._response(calm)[0], self._measured)
        )
        return float(np.median(errors) / np.median(moves))

    def conclude(self) -> AxisFit:
        """The result. Its sigmas allow for terms that the record could not tell from zero."""
        self._linearise()
        errors = (self._measured - self._curve) * self._weights
        sigmas = self._sigmas.copy()
        sigmas[LINEAR_DRAG] = 1.0
        if sigmas[LOAD]:
            sigmas[CURRENT] = 1.0
        covariance = self._regression(self._memory).solve(sigmas, self._noise).covariance
        covariance = self._basis @ covariance @ self._basis.T
        sigma = np.sqrt(np.diag(covariance)).tolist()
        value = np.clip(self._unknowns(self._z), self._lowest, self._highest).tolist()
        inertia = math.exp(value[LOG_INERTIA])
        delay_variance = covariance[DEAD_TIME : LAG + 1, DEAD_TIME : LAG + 1].sum()
        inertia_misfit, delay_misfit = _MISFIT if sigmas[LOAD] else (0.0, 0.0)
        return AxisFit(
            inertia=inertia,
            drag=value[DRAG],
            linear_drag=value[LINEAR_DRAG],
            bias=value[BIAS],
            delay=value[DEAD_TIME] + value[LAG],
            inertia_sigma=inertia * math.hypot(sigma[LOG_INERTIA], inertia_misfit),
            drag_sigma=sigma[DRAG],
            linear_drag_sigma=sigma[LINEAR_DRAG],
            bias_sigma=sigma[BIAS],
            delay_sigma=float(np.sqrt(delay_variance + delay_misfit**2)),
            speed=float(np.percentile(np.abs(np.gradient(self._curve, self._t)), 95)),
            current=value[CURRENT],
            residual=float(np.sqrt(np.mean(errors**2))),
            t=self._t,
            curve=self._curve,
            load=np.interp(self._t, self._knot_t, value[LOAD:]),
        )
