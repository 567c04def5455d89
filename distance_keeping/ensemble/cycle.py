"""Forecast, analyse, score, repeat: a filter run over a series of observations."""

from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array
from distance_keeping.ensemble.filter import EnsembleFilter, Observe, require_shape
from distance_keeping.ensemble.history import History, Recorder
from distance_keeping.ensemble.localisation import Geometry
from distance_keeping.ensemble.noise import Noise
from distance_keeping.errors import InputError
from distance_keeping.params.ensemble import FilterSettings

Forecast = Callable[[Array, int], Array]
"""Any number of members (k, n) and a step's index, to those members at that step."""
Progress = Callable[[int, int], None]
"""Takes the analyses done and their total."""
_LARGEST = 1e150


def assimilate(
    forecast: Forecast,
    observe: Observe,
    members: ArrayLike,
    observations: ArrayLike,
    noise: ArrayLike,
    settings: FilterSettings,
    rng: np.random.Generator,
    geometry: Geometry | None = None,
    truth: ArrayLike | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    *,
    static_covariance: ArrayLike | None = None,
    members_per_task: int = 1,
) -> History:
    """Run a filter from `members` (N, n) through `observations` (T, p), where NaN is missing.

    Step t calls `forecast(members, t)` and `observe(members)`, then analyses row t. `truth`
    (T, n) reaches only the scores. An `executor` gets the forecasts and the LETKF's local analyses
    in tasks of a fixed size, so its number of workers cannot change the result, provided that
    `forecast` depends on nothing but its arguments. An overflow ends the run early, with
    `blew_up` set.
    """
    states, series = np.array(members, dtype=float), np.asarray(observations, dtype=float)
    if series.ndim != 2 or series.size == 0:
        raise InputError(f"the observations must be of shape (T, p), not {series.shape}")
    if members_per_task < 1:
        raise InputError(f"members_per_task must be at least 1, not {members_per_task}")
    checked = Noise(noise, series.shape[1])
    analyser = EnsembleFilter(settings, rng, geometry, static_covariance, executor)
    analyser.check(states, series, checked)
    known = None if truth is None else np.asarray(truth, dtype=float)
    if known is not None:
        require_shape("the truth", known, (len(series), states.shape[1]))
    # Scores draw from a stream of their own, so that they cannot alter the filter's path.
    score_rng = np.random.default_rng(rng.integers(2**63))
    recorder = Recorder(states, series, checked.variances, known, score_rng)

    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        for step, observed in enumerate(series):
            try:
                prior = _bounded(_advance(forecast, states, step, executor, members_per_task))
                predicted = np.asarray(observe(prior), dtype=float)
                require_shape("the result of `observe`", predicted, (len(prior), len(observed)))
                if predicted is not prior:
                    _bounded(predicted.compress(~np.isnan(observed), axis=1))
                states = _bounded(analyser.update(prior, predicted, observed, checked, observe))
            except (OverflowError, FloatingPointError, np.linalg.LinAlgError):
                return recorder.finish(states, blew_up=True)
            recorder.add(predicted, states)
            if progress is not None:
                progress(step + 1, len(series))
        return recorder.finish(states, blew_up=False)


def _advance(
    forecast: Forecast, members: Array, step: int, executor: Executor | None, per_task: int
) -> Array:
    members = members.copy()  # A model may work in place.
    if executor is None:
        advanced = np.asarray(forecast(members, step), dtype=float)
    else:
        tasks = [
            executor.submit(forecast, members[first : first + per_task], step)
            for first in range(0, len(members), per_task)
        ]
        advanced = np.concatenate([task.result() for task in tasks], dtype=float)
    require_shape("the result of `forecast`", advanced, members.shape)
    return advanced


def _bounded(members: Array) -> Array:
    """`members`, or OverflowError if one is NaN or its square is near overflow."""
    if _is_huge(members.ravel()):
        raise OverflowError
    return members


@kernel
def _is_huge(values: Array) -> bool:
    count = 0
    for k in range(len(values)):
        count += not abs(values[k]) < _LARGEST
    return count > 0
