"""Twin experiments: a filter follows a simulated truth through noisy observations of it."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distance_keeping.core.numerics import Array
from distance_keeping.ensemble.cycle import Forecast, Progress, assimilate
from distance_keeping.ensemble.history import History
from distance_keeping.ensemble.localisation import Geometry, gaspari_cohn
from distance_keeping.ensemble.lorenz import lorenz63, lorenz96
from distance_keeping.errors import InputError, suggestion
from distance_keeping.params.ensemble import FilterSettings

_ANALYSES = 1001
_RING = 40
_REFERENCE_MEMBERS = 1000
_STATIC_SHARE = {"lorenz63": 0.1, "lorenz96": 0.02}
"""The static covariance of a hybrid, as a share of the model's own climate."""


@dataclass(frozen=True)
class _Setup:
    forecast: Forecast
    interval: float
    start_variance: float
    noise_variance: float
    burn_in: int
    tuned: dict[str, dict[str, Any]]


_ROOT_63 = {"members": 10, "inflation": 1.02, "rotate": True}
_TRANSFORM_96 = {"members": 24, "inflation": 1.013, "rotate": True}
_SERIAL_96 = {"members": 28, "inflation": 1.02, "rotate": True}
_SETUPS = {
    "lorenz63": _Setup(
        forecast=lorenz63,
        interval=0.25,
        start_variance=2.0,
        noise_variance=2.0,
        burn_in=64,
        tuned={
            "enkf": {"members": 100, "inflation": 1.01},
            **dict.fromkeys(("ensrf", "eakf", "etkf", "estkf", "seik", "letkf"), _ROOT_63),
        },
    ),
    "lorenz96": _Setup(
        forecast=lorenz96,
        interval=0.05,
        start_variance=0.001,
        noise_variance=1.0,
        burn_in=400,
        tuned={
            "enkf": {"members": 40, "inflation": 1.06},
            "ensrf": _SERIAL_96,
            "eakf": _SERIAL_96,
            "etkf": _TRANSFORM_96,
            "estkf": _TRANSFORM_96,
            "seik": _TRANSFORM_96,
            "letkf": {"members": 7, "inflation": 1.04, "rotate": True, "radius": 7.3},
        },
    ),
}


@dataclass(frozen=True, eq=False)
class Twin:
    """A finished experiment. Scores are time means after the burn-in, and NaN after a blow-up.

    Series have a row for each completed analysis.
    """

    experiment: str
    settings: FilterSettings
    seed: int
    burn_in: int
    """Analyses left out of the scores."""
    times: Array
    truth: Array
    observations: Array
    history: History

    @property
    def mean(self) -> Array:
        """(T, n) the filter's estimate of `truth`."""
        return self.history.mean

    @property
    def rmse(self) -> float:
        """RMS error of the analysis mean."""
        return self._time_mean(self.history.rmse)

    @property
    def spread(self) -> float:
        """The error that the ensemble believes it has."""
        return self._time_mean(self.history.spread)

    @property
    def crps(self) -> float:
        """Continuous ranked probability score of the analysis."""
        return self._time_mean(self.history.crps)

    @property
    def rank_counts(self) -> NDArray[np.intp]:
        """(N + 1,) rank histogram after the burn-in."""
        return np.asarray(self.history.rank_counts[self.burn_in :].sum(axis=0))

    @property
    def diverged(self) -> bool:
        """Whether the filter had lost the truth at the end, judged without the truth."""
        return self.history.diverged

    def _time_mean(self, series: Array) -> float:
        return math.nan if self.history.blew_up else float(series[self.burn_in :].mean())


def default_settings(experiment: str, method: str | None = None) -> FilterSettings:
    """The published tuning of `method` on `experiment`; without a method, that of the ETKF."""
    chosen = FilterSettings() if method is None else FilterSettings(method=method)
    return chosen.updated(_setup(experiment).tuned[chosen.method])


def lorenz_geometry(experiment: str, variables: int | None = None) -> Geometry:
    """Lorenz-96 is a ring of unit steps. The three variables of Lorenz-63 share one point."""
    count = len(_start(experiment, variables))
    if experiment == "lorenz63":
        return Geometry(np.zeros(count), np.zeros(count))
    return Geometry(np.arange(count), np.arange(count), period=count)


def twin(
    experiment: str,
    settings: FilterSettings,
    seed: int,
    analyses: int | None = None,
    variables: int | None = None,
    missing: float = 0.0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Twin:
    """Run `experiment` with every variable observed, but for a random share that is `missing`.

    The truth and the observations depend on the seed and not on `settings`. A run shorter than
    the usual 1,001 analyses shortens its burn-in in proportion.
    """
    setup, start = _setup(experiment), _start(experiment, variables)
    steps = _ANALYSES if analyses is None else analyses
    if steps < 1:
        raise InputError(f"an experiment needs at least 1 analysis, not {steps}")
    if not 0 <= missing < 1:
        raise InputError(f"the missing share must be at least 0 and below 1, not {missing}")
    if (settings.radius or settings.adaptive_radius) and experiment == "lorenz63":
        raise InputError("the variables of lorenz63 have no distances, so it cannot take a radius")
    truth_rng, noise_rng, gap_rng, filter_rng = _generators(seed, 4)
    scatter = math.sqrt(setup.start_variance)
    truth = _trajectory(setup.forecast, truth_rng.normal(start, scatter), steps)
    observations = noise_rng.normal(truth, math.sqrt(setup.noise_variance))
    if missing:
        observations[gap_rng.random(truth.shape) < missing] = np.nan
    history = assimilate(
        setup.forecast,
        _observe_all,
        filter_rng.normal(start, scatter, (settings.members, len(start))),
        observations,
        np.full(len(start), setup.noise_variance),
        settings,
        filter_rng,
        lorenz_geometry(experiment, variables),
        truth,
        executor,
        progress,
        static_covariance=_static_covariance(experiment, start) if settings.hybrid else None,
    )
    done = len(history.mean)
    burn_in = min(setup.burn_in, setup.burn_in * steps // _ANALYSES)
    times = setup.interval * np.arange(1, done + 1)
    return Twin(
        experiment, settings, seed, burn_in, times, truth[:done], observations[:done], history
    )


@dataclass(frozen=True, eq=False)
class Correlations:
    """Correlations (40,) of Lorenz-96 forecast errors with those of one variable."""

    offsets: Array
    """Signed distance from that variable."""
    sample: Array
    """As the small ensemble has them."""
    localised: Array
    """`sample` times `taper`."""
    reference: Array
    """As the large ensemble has them."""
    taper: Array
    reference_members: int


def sample_correlations(members: int, radius: float, seed: int) -> Correlations:
    """What `members` forecasts make of the correlations, beside a thousand from the same filter.

    The small ensemble is part of the large one, so they differ by sampling error alone. The
    reference depends on the seed only.
    """
    FilterSettings(method="letkf", members=members, radius=radius)  # Refuses bad values by name.
    if members > _REFERENCE_MEMBERS:
        raise InputError(f"the reference has {_REFERENCE_MEMBERS} members, fewer than {members}")
    large = FilterSettings(method="enkf", members=_REFERENCE_MEMBERS, inflation=1.02, additive=0.05)
    forecasts = lorenz96(twin("lorenz96", large, seed, analyses=150).history.members)
    offsets = np.arange(float(_RING)) - _RING // 2
    sample, reference = (
        np.asarray(np.corrcoef(forecasts[:size].T))[_RING // 2]
        for size in (members, _REFERENCE_MEMBERS)
    )
    taper = gaspari_cohn(offsets, radius)
    return Correlations(offsets, sample, sample * taper, reference, taper, _REFERENCE_MEMBERS)


def _setup(experiment: str) -> _Setup:
    if experiment not in _SETUPS:
        raise InputError(f"unknown experiment '{experiment}'{suggestion(experiment, _SETUPS)}")
    return _SETUPS[experiment]


def _start(experiment: str, variables: int | None) -> Array:
    _setup(experiment)
    if experiment == "lorenz63":
        if variables not in (None, 3):
            raise InputError(f"lorenz63 has 3 variables, not {variables}")
        return np.array([1.509, -1.531, 25.46])
    if variables is not None and variables < 4:
        raise InputError(f"lorenz96 needs at least 4 variables, not {variables}")
    return np.eye(1, variables or _RING).ravel()


def _generators(seed: int, count: int) -> list[np.random.Generator]:
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    return [np.random.default_rng(child) for child in np.random.SeedSequence(seed).spawn(count)]


def _observe_all(members: Array) -> Array:
    return members


def _trajectory(forecast: Forecast, start: Array, steps: int) -> Array:
    states, state = np.empty((steps, len(start))), start[None]
    for step in range(steps):
        states[step] = state = forecast(state, step)
    return states


def _static_covariance(experiment: str, start: Array) -> Array:
    """From a free run of its own, which knows nothing of the truth."""
    climate = _trajectory(_setup(experiment).forecast, start, 5000)[500:]
    return _STATIC_SHARE[experiment] * np.cov(climate.T)
