"""One run of a sweep, as a worker does it."""

from typing import TypedDict

from distance_keeping.ensemble import Twin, rank_verdict, twin
from distance_keeping.params.ensemble import FilterSettings


class Scores(TypedDict):
    """Of one run. The numbers are NaN if it blew up."""

    rmse: float
    spread: float
    crps: float
    diverged: bool
    blew_up: bool
    rank_verdict: str


def scores(result: Twin) -> Scores:
    """The figures of a finished run."""
    return Scores(
        rmse=result.rmse,
        spread=result.spread,
        crps=result.crps,
        diverged=result.diverged,
        blew_up=result.history.blew_up,
        rank_verdict=rank_verdict(result.rank_counts),
    )


def scored_run(
    experiment: str,
    settings: FilterSettings,
    seed: int,
    analyses: int | None,
    variables: int | None,
    missing: float,
) -> Scores:
    """Run a twin experiment, and keep only its figures."""
    return scores(twin(experiment, settings, seed, analyses, variables, missing))
