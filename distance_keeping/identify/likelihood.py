"""Maximum likelihood of an axis's dynamics and noise, from the predictor's innovations."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import lsq_linear

from distance_keeping.core.numerics import Array
from distance_keeping.identify.manoeuvres import Manoeuvres
from distance_keeping.identify.predictor import Dynamics, Noise, Prediction, Predictor
from distance_keeping.identify.screening import held

_FREEDOM = 4.0
"""Of Student's distribution, whose tails make room for a tug of the tether or a touch."""
_PRIOR = np.array(
    [
        # mean, sigma, lowest, highest; in units of the record's RMS thrust and rate
        (0.0, 2.0, -7.0, 7.0),  # log inertia, over a rough guess
        (0.4, 1.0, 0.0, 1e3),  # drag
        (0.2, 0.5, 0.0, 1e3),  # linear drag
        (0.0, 0.5, -1e3, 1e3),  # bias
        (0.15, 0.2, 0.0, 1.5),  # delay (s)
        (0.0, 1.0, -1e3, 1e3),  # current, in units of _CURRENT
        (-3.0, 2.0, -7.0, 3.0),  # logarithms of the fields of Noise
        (-4.0, 2.0, -7.0, 3.0),
        (-2.0, 2.0, -6.0, 3.0),
        (-1.5, 2.0, -6.0, 3.0),
        (1.0, 1.5, -2.0, 5.0),
    ]
)
_MEAN, _SIGMA, _LOWEST, _HIGHEST = _PRIOR.T
_CURRENT = {"surge": 0.1, "yaw": 0.005}
"""m/s of current, or rad/s of a gyro's bias."""
_DYNAMICS = len(Dynamics._fields)
_NUDGE, _MOST_STEPS, _SETTLED = 1e-5, 60, 0.02


class Optimum(NamedTuple):
    """The scaled `unknowns` (11,), and the spread of the dynamics in the fields' own units.

    `covariance` (6, 6) holds if the model is exact. `influence` (N, 6) is by how much each
    measurement moves the estimate.
    """

    unknowns: Array
    covariance: Array
    influence: Array


class Likelihood:
    """Of the scored measurements. Without `with_thrust`, the model is that of drift alone."""

    def __init__(self, manoeuvres: Manoeuvres, with_thrust: bool = True) -> None:
        axis, record, rate, self._scored = manoeuvres
        self.predictor = Predictor(record._replace(command=with_thrust * record.command))
        thrust = held(record.command_t, record.command, record.t[self._scored])
        level, speed = float(thrust.std()) or 1.0, float(rate[self._scored].std())
        acceleration = float(np.gradient(rate, record.t)[self._scored].std())
        self._units = np.array(
            [level / acceleration / 2, level / speed**2, level / speed, level, 1.0, _CURRENT[axis]]
        )
        self._noise_units = np.array([speed, speed, speed, speed, level])

    def model(self, unknowns: Array) -> tuple[Dynamics, Noise]:
        """The dynamics and noise that scaled `unknowns` stand for."""
        dynamics = self._units * [math.exp(unknowns[0]), *unknowns[1:_DYNAMICS]]
        noise = self._noise_units * np.exp(unknowns[_DYNAMICS:])
        return Dynamics(*dynamics.tolist()), Noise(*noise.tolist())

    def predict(self, unknowns: Array) -> Prediction:
        """The predictor's run over the whole record."""
        return self.predictor(*self.model(unknowns))

    def costs(self, unknowns: Array) -> Array:
        """(N,) minus the log likelihood of each measurement, up to a constant."""
        innovation, variance, _ = self.predict(unknowns)
        tails = np.log1p(innovation**2 / variance / _FREEDOM)
        costs: Array = (np.log(variance) + (_FREEDOM + 1) * tails) / 2
        return costs

    def maximise(self, rows: NDArray[np.bool_] | None = None) -> Optimum:
        """Fisher scoring within the bounds, on the scored measurements among `rows`."""
        rows = self._scored if rows is None else self._scored & rows

        def cost(unknowns: Array) -> float:
            prior = np.sum(((unknowns - _MEAN) / _SIGMA) ** 2) / 2
            return float(np.nan_to_num(self.costs(unknowns)[rows].sum() + prior, nan=np.inf))

        unknowns, least = _MEAN, cost(_MEAN)
        for _ in range(_MOST_STEPS):
            scores, information = self._linearise(unknowns, rows)
            slope = scores.sum(axis=0) + (_MEAN - unknowns) / _SIGMA**2
            root = np.linalg.cholesky(information)
            room = _LOWEST - unknowns, _HIGHEST - unknowns
            step = lsq_linear(root.T, np.linalg.solve(root, slope), room, method="bvls").x
            step /= max(np.abs(step / _SIGMA).max(), 1.0)
            trials = [np.clip(unknowns + a * step, _LOWEST, _HIGHEST) for a in (0.1, 0.4, 1, 2)]
            reached, best = min(((cost(trial), trial) for trial in trials), key=lambda x: x[0])
            gain = least - reached
            if gain > 0:
                unknowns, least = best, reached
            if not gain > _SETTLED:
                break
        units = self._units * [math.exp(unknowns[0]), *[1.0] * (_DYNAMICS - 1)]
        spread = np.linalg.inv(information)[:_DYNAMICS] * units[:, None]
        return Optimum(unknowns, spread[:, :_DYNAMICS] * units, scores @ spread.T)

    def _linearise(self, unknowns: Array, rows: NDArray[np.bool_]) -> tuple[Array, Array]:
        """The score of each measurement (N, 11), and the information with the prior's (11, 11)."""
        nudged = unknowns + _NUDGE * np.eye(len(unknowns) + 1, len(unknowns), -1)
        innovations, variances = np.transpose(
            [self.predict(each)[:2] for each in nudged], (1, 2, 0)
        )
        sigma = np.sqrt(variances[:, :1])
        error = innovations[:, :1] / sigma
        by_mean = rows[:, None] * (innovations[:, :1] - innovations[:, 1:]) / (sigma * _NUDGE)
        by_scale = rows[:, None] * np.log(variances[:, 1:] / variances[:, :1]) / (2 * _NUDGE)
        weight = (_FREEDOM + 1) / (_FREEDOM + error**2)
        scores = weight * error * by_mean + (weight * error**2 - 1) * by_scale
        information = (_FREEDOM + 1) * by_mean.T @ by_mean + 2 * _FREEDOM * by_scale.T @ by_scale
        return scores, information / (_FREEDOM + 3) + np.diag(_SIGMA**-2.0)
