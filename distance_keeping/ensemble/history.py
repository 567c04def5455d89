"""What a run of a filter leaves behind."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array
from distance_keeping.ensemble.scores import crps, divergence_alarm

_BLOCK_VALUES = 30_000
"""Ensembles are scored in blocks of about this many numbers: few calls, and still in cache."""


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
    """Scores a run as it goes, holding only a few ensembles at a time."""

    def __init__(
        self,
        members: Array,
        observations: Array,
        variances: Array,
        truth: Array | None,
        rng: np.random.Generator,
    ) -> None:
        (size, variables), (steps, sensors) = members.shape, observations.shape
        self._observations, self._variances, self._truth = observations, variances, truth
        self._rng = rng
        block = max(1, _BLOCK_VALUES // (size * max(variables, sensors)))
        self._predicted = np.empty((block, size, sensors))
        self._analysed = np.empty((block, size, variables))
        self._draws = rng.standard_normal(2 * self._predicted.size)
        self._scored = self._waiting = 0
        self._mean, self._std = np.empty((2, steps, variables))
        self._rmse, self._spread, self._crps, self._ratio = np.full((4, steps), np.nan)
        self._counts = np.zeros((steps, size + 1), dtype=np.intp)

    def add(self, predicted: Array, analysed: Array) -> None:
        """Take the predicted observations (N, p) and the analysis (N, n) of the next step."""
        self._predicted[self._waiting] = predicted
        self._analysed[self._waiting] = analysed
        self._waiting += 1
        if self._waiting == len(self._analysed):
            self._score_block()

    def finish(self, members: Array, blew_up: bool) -> History:
        """The history of the steps added so far."""
        if self._waiting:
            self._score_block()
        done = slice(self._scored)
        return History(
            mean=self._mean[done],
            std=self._std[done],
            rmse=self._rmse[done],
            spread=self._spread[done],
            crps=self._crps[done],
            rank_counts=self._counts[done],
            innovation_ratio=self._ratio[done],
            alarm=divergence_alarm(self._ratio[done]),
            members=members,
            blew_up=blew_up,
        )

    def _score_block(self) -> None:
        rows = slice(self._scored, self._scored + self._waiting)
        self._score_analyses(rows, self._analysed[: self._waiting])
        self._score_forecasts(rows, self._predicted[: self._waiting])
        self._scored, self._waiting = rows.stop, 0

    def _score_analyses(self, rows: slice, members: Array) -> None:
        mean, variance = _moments(members)
        self._mean[rows], self._std[rows] = mean, np.sqrt(variance)
        self._spread[rows] = np.sqrt(variance.mean(axis=1))
        if self._truth is not None:
            self._rmse[rows] = np.sqrt(np.mean((mean - self._truth[rows]) ** 2, axis=1))
            self._crps[rows] = crps(members, self._truth[rows]).mean(axis=1)

    def _score_forecasts(self, rows: slice, predicted: Array) -> None:
        observed = self._observations[rows]
        seen = ~np.isnan(observed)
        mean, variance = _moments(predicted)
        squares = np.where(seen, (observed - mean) ** 2 / (variance + self._variances), 0.0)
        self._ratio[rows] = squares.sum(axis=1) / seen.sum(axis=1)
        # Each block takes its noise from another place in one pool, which is far cheaper.
        draws = self._draws[self._rng.integers(self._predicted.size) :][: predicted.size]
        draws = draws.reshape(predicted.shape)
        observed = np.ascontiguousarray(observed)
        _count_ranks(predicted, observed, draws, np.sqrt(self._variances), self._counts[rows])


@kernel
def _count_ranks(
    predicted: Array, observed: Array, draws: Array, deviations: Array, counts: NDArray[np.intp]
) -> None:
    """Add to `counts` (T, N + 1) what `scores.ranks` gives for each step."""
    steps, size, sensors = predicted.shape
    below = np.empty(sensors, np.intp)
    for t in range(steps):
        below[:] = 0
        for member in range(size):
            for i in range(sensors):
                noisy = predicted[t, member, i] + deviations[i] * draws[t, member, i]
                below[i] += noisy < observed[t, i]
        for i in range(sensors):
            counts[t, below[i]] += not np.isnan(observed[t, i])


@kernel
def _moments(ensembles: Array) -> tuple[Array, Array]:
    """Mean and variance (T, n) of ensembles (T, N, n)."""
    steps, size, variables = ensembles.shape
    mean, variance = np.zeros((steps, variables)), np.zeros((steps, variables))
    for t in range(steps):
        for member in range(size):
            for i in range(variables):
                mean[t, i] += ensembles[t, member, i] * (1 / size)
        for member in range(size):
            for i in range(variables):
                variance[t, i] += (ensembles[t, member, i] - mean[t, i]) ** 2 * (1 / (size - 1))
    return mean, variance
