"""What a run of a filter leaves behind."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array
from distance_keeping.ensemble.rows import column_means
from distance_keeping.ensemble.scores import crps_of_errors, divergence_alarm

_SPARE_DRAWS = 30_000
"""Each step takes the noise for its ranks from another place in one pool, which is far cheaper."""
_RMSE, _SPREAD, _CRPS, _RATIO = range(4)


@dataclass(frozen=True, eq=False)
class History:
    """One row for each of the T analyses that were completed."""

    mean: Array
    """(T, n) mean of the analysis."""
    std: Array
    """(T, n) standard deviation of the analysis."""
    rmse: Array
    """(T,) RMS over variables of the error of the mean; NaN without a truth."""
    spread: Array
    """(T,) RMS over variables of `std`."""
    crps: Array
    """(T,) mean over variables; NaN without a truth."""
    rank_counts: NDArray[np.intp]
    """(T, N + 1) ranks of the observations in the forecast, with observation noise."""
    innovation_ratio: Array
    """(T,) squared innovations over their due variance: near 1 if sound, NaN if none was seen."""
    alarm: NDArray[np.bool_]
    """(T,) whether the innovations have stayed too large for the spread."""
    members: Array
    """(N, n) the last ensemble that was finite."""
    blew_up: bool
    """Whether the run ended early because its numbers overflowed."""

    @property
    def diverged(self) -> bool:
        """Whether the run blew up, or the alarm was on for most of its last quarter."""
        end = self.alarm[3 * len(self.alarm) // 4 :]
        return self.blew_up or bool(2 * end.sum() > len(end))


class Recorder:
    """Scores a run as it goes, holding no ensemble."""

    def __init__(
        self,
        members: Array,
        observations: Array,
        variances: Array,
        truth: Array | None,
        rng: np.random.Generator,
    ) -> None:
        (size, variables), (steps, sensors) = members.shape, observations.shape
        self._observations, self._variances = observations, np.array(variances)
        self._truth = [np.full(variables, np.nan)] * steps if truth is None else truth
        spare = max(_SPARE_DRAWS, size * sensors)
        self._draws = rng.standard_normal(size * sensors + spare)
        self._places = rng.integers(spare, size=(steps,)).tolist()
        self._moments = np.empty((2, steps, variables))
        self._scores = np.empty((steps, 4))
        self._counts = np.zeros((steps, size + 1), dtype=np.intp)
        self._done = 0

    def add(self, predicted: Array, analysed: Array) -> None:
        """Take the predicted observations (N, p) and the analysis (N, n) of the next step."""
        t, self._done = self._done, self._done + 1
        _score_analysis(analysed, self._truth[t], self._moments, self._scores, t)
        observed, draws = self._observations[t], self._draws[self._places[t] :]
        self._scores[t, _RATIO] = _score_forecast(
            predicted, observed, self._variances, draws, self._counts[t]
        )

    def finish(self, members: Array, blew_up: bool) -> History:
        """The history of the steps added so far."""
        done = slice(self._done)
        scores = self._scores[done].T.copy()
        return History(
            mean=self._moments[0, done],
            std=self._moments[1, done],
            rmse=scores[_RMSE],
            spread=scores[_SPREAD],
            crps=scores[_CRPS],
            rank_counts=self._counts[done],
            innovation_ratio=scores[_RATIO],
            alarm=divergence_alarm(scores[_RATIO]),
            members=members,
            blew_up=blew_up,
        )


@kernel
def _score_analysis(members: Array, truth: Array, moments: Array, table: Array, t: int) -> None:
    """Fill in step `t` of the means and deviations (2, T, n), and of the `table` of scores."""
    mean, std, scores = moments[0, t], moments[1, t], table[t]
    size, variables = members.shape
    centre, variance = _moments(members)
    errors = np.empty((size, variables))
    for member in range(size):
        for i in range(variables):
            errors[member, i] = members[member, i] - truth[i]
    each = crps_of_errors(errors)
    squares = spread = total = 0.0
    for i in range(variables):
        mean[i], std[i] = centre[i], math.sqrt(variance[i])
        squares += (centre[i] - truth[i]) ** 2
        spread += variance[i]
        total += each[i]
    scores[_RMSE], scores[_SPREAD] = math.sqrt(squares / variables), math.sqrt(spread / variables)
    scores[_CRPS] = total / variables


@kernel
def _score_forecast(
    predicted: Array, observed: Array, variances: Array, draws: Array, counts: NDArray[np.intp]
) -> float:
    """Add to `counts` (N + 1,) what `scores.ranks` gives. Returns the innovation ratio."""
    size, sensors = predicted.shape
    mean, variance = _moments(predicted)
    deviations, below = np.empty(sensors), np.zeros(sensors)
    for i in range(sensors):
        deviations[i] = math.sqrt(variances[i])
    for member in range(size):
        noise = draws[member * sensors :]
        for i in range(sensors):
            below[i] += predicted[member, i] + deviations[i] * noise[i] < observed[i]
    squares = seen = 0.0
    for i in range(sensors):
        if not math.isnan(observed[i]):
            counts[int(below[i])] += 1
            squares += (observed[i] - mean[i]) ** 2 / (variance[i] + variances[i])
            seen += 1
    return squares / seen


@kernel
def _moments(members: Array) -> tuple[Array, Array]:
    """Mean and variance (n,) of `members` (N, n)."""
    size, variables = members.shape
    mean, variance = column_means(members), np.zeros(variables)
    for member in range(size):
        for i in range(variables):
            variance[i] += (members[member, i] - mean[i]) ** 2 * (1 / (size - 1))
    return mean, variance
