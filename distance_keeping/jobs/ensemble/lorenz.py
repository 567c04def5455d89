"""Twin experiments on the Lorenz models: a single run, or a sweep."""

import contextlib
import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from distance_keeping.ensemble import Twin, default_settings, lorenz_geometry, twin
from distance_keeping.errors import InputError
from distance_keeping.jobs.ensemble.grid import Cell, grid, listed, seed_list
from distance_keeping.jobs.ensemble.twin_run import Scores, scored_run, scores
from distance_keeping.jobs.frame import job
from distance_keeping.jobs.run import Run
from distance_keeping.jobs.sweeps.sweep import sweep
from distance_keeping.jobs.sweeps.workers import start_workers
from distance_keeping.params.ensemble import FilterSettings
from distance_keeping.report import Report

_JOURNAL = ("distance_keeping.cli._twin_run", "scored_run")
"""The name under which stored journals know this sweep."""
_AXES = ("members", "inflation", "radius")
_MEANS = ("rmse", "spread", "crps")


class _Problem(NamedTuple):
    """The arguments of `twin` that follow the seed."""

    analyses: int | None
    variables: int | None
    missing: float


@job("ensemble lorenz63")
def ensemble_lorenz63(run: Run, **options: Any) -> None:
    """Follow the three-variable Lorenz model. The options are the command's; lists make a sweep."""
    _run(run, "lorenz63", **options)


@job("ensemble lorenz96")
def ensemble_lorenz96(run: Run, **options: Any) -> None:
    """Follow the Lorenz ring of `variables`. The options are the command's; lists make a sweep."""
    _run(run, "lorenz96", **options)


def _run(
    run: Run,
    experiment: str,
    seed: int | Sequence[int] = 0,
    seeds: int | Sequence[int] | None = None,
    analyses: int | None = None,
    missing: float = 0.0,
    workers: int | None = None,
    scheduler: str | None = None,
    parallel_members: bool = False,
    variables: int | None = None,
    **choices: Any,
) -> None:
    defaults = functools.partial(default_settings, experiment)
    cells = grid(defaults, lorenz_geometry(experiment, variables), **choices)
    all_seeds = seed_list(listed(seed), None if seeds is None else listed(seeds), len(cells))
    problem = _Problem(analyses, variables, missing)
    single = len(cells) == len(all_seeds) == 1
    if parallel_members and not single:
        raise InputError("--parallel-members is for a single run; a sweep shares out whole runs")
    run.summary.update(experiment=experiment, missing=missing)
    try:
        if single and (parallel_members or scheduler is None):
            pool = start_workers(workers, scheduler) if parallel_members else None
            _single(run, experiment, cells[0].settings, all_seeds[0], problem, pool)
        else:
            # One analysis here, so that what the experiment refuses is refused before the start.
            widest = max((cell.settings for cell in cells), key=lambda each: each.radius)
            twin(experiment, widest, 0, 1, variables, missing)
            tasks = [(experiment, cell.settings, n, *problem) for cell in cells for n in all_seeds]
            results = sweep(run, "Sweeping", scored_run, tasks, workers, scheduler, _JOURNAL)
            _write_sweep(run, experiment, cells, all_seeds, results)
    except MemoryError as error:
        raise InputError(
            "there is not enough memory; use fewer --variables, --analyses or --members"
        ) from error


def _single(
    run: Run,
    experiment: str,
    settings: FilterSettings,
    seed: int,
    problem: _Problem,
    pool: contextlib.AbstractContextManager[Any] | None,
) -> None:
    with pool or contextlib.nullcontext() as executor, run.progress("Assimilating", 1) as update:
        result = twin(
            experiment, settings, seed, *problem, executor, lambda done, of: update(done / of)
        )
    history, figures = result.history, scores(result)
    noise = _observation_error(result)
    verdict, sound = _verdict(result, noise)
    run.say(f"{experiment}, {_described(settings.values())}, seed {seed}.")
    run.say(verdict)
    if not history.blew_up:
        run.say(f"CRPS {result.crps:.3f}. Rank histogram: {figures['rank_verdict']}.")
    run.summary.update(
        {**figures, **settings.values()},
        seed=seed,
        observation_rmse=noise,
        analyses=len(result.times),
        burn_in=result.burn_in,
        rank_counts=result.rank_counts,
    )
    series = (history.rmse, history.spread, history.crps, history.innovation_ratio, history.alarm)
    table = run.table("scores.csv", ("t", *_MEANS, "innovation_ratio", "alarm"))
    table.extend(np.column_stack([result.times.round(9), *series]).tolist())

    def report() -> Report:
        from distance_keeping.jobs.ensemble.twin_report import twin_report

        title = f"{experiment}: {_described(settings.values())}"
        return twin_report(title, verdict, sound, result, noise)

    run.report(report)


def _observation_error(result: Twin) -> float:
    """The baseline: the error of taking each observation as the estimate."""
    errors = (result.observations - result.truth)[result.burn_in :]
    seen = errors[np.isfinite(errors)]
    return math.sqrt(np.mean(seen**2)) if seen.size else math.nan


def _verdict(result: Twin, noise: float) -> tuple[str, bool]:
    """A sentence, and whether the filter did its job."""
    if result.history.blew_up:
        done = len(result.times)
        return f"Diverged: the ensemble overflowed after {done} analyses; inflate less.", False
    figures = f"RMSE {result.rmse:.3f}, spread {result.spread:.3f}"
    if result.diverged:
        ring = result.experiment == "lorenz96" and not result.settings.radius
        remedy = "more members or inflation" + (", or letkf with --radius auto" if ring else "")
        remedy += "" if result.settings.auto else ", or --auto"
        return f"Diverged: {figures}. The filter has lost the truth; try {remedy}.", False
    if result.rmse > noise:
        return f"No better than the observations, whose error is {noise:.2f}: {figures}.", False
    return f"The filter holds: {figures}, from observations with an error of {noise:.2f}.", True


def _described(values: dict[str, Any]) -> str:
    radius = f", radius {values['radius']:.3g}" if values["radius"] else ""
    inflation = "self-tuned" if values.get("auto") else f"inflation {values['inflation']:g}"
    size = f"{values['members']} members, {inflation}"
    return f"{values['method']} with {size}{radius}"


def _write_sweep(
    run: Run, experiment: str, cells: list[Cell], seeds: list[int], results: list[Scores]
) -> None:
    table = run.table("sweep.csv", ("method", *_AXES, "seed", *results[0]))
    means = []
    for index, (settings, automatic) in enumerate(cells):
        own = [dict(each) for each in results[index * len(seeds) : (index + 1) * len(seeds)]]
        place = {name: settings.values()[name] for name in ("method", *_AXES)}
        for seed, each in zip(seeds, own, strict=True):
            table.add([*place.values(), seed, *each.values()])
        columns = {name: np.array([each[name] for each in own]) for name in (*_MEANS, "diverged")}
        mean: dict[str, Any] = {name: float(columns[name].mean()) for name in _MEANS}
        lost = int(columns["diverged"].sum())
        place.update(automatic_radius=automatic, auto=settings.auto)
        means.append({**place, **mean, "diverged": lost})

    ranked = sorted(means, key=lambda m: (math.isnan(m["rmse"]), m["diverged"] > 0, m["rmse"]))
    best, diverged = ranked[0], sum(each["diverged"] for each in results)
    counts = f"{diverged} of {len(results)} runs diverged"
    if math.isnan(best["rmse"]):
        verdict = f"No setting worked: each overflowed on some seed, and {counts}."
    else:
        lead = "Best" if len(cells) > 1 else "Mean"
        verdict = (
            f"{lead} over {len(seeds)} seed{'s' * (len(seeds) > 1)}: RMSE {best['rmse']:.3f}, "
            f"spread {best['spread']:.3f}, by {_described(best)}. {counts}."
        )
    run.say(verdict)
    shared = {name: v for name, v in cells[0].settings.values().items() if name not in _AXES}
    run.summary.update(
        {**shared, **{name: best[name] for name in (*_MEANS, *_AXES)}},
        diverged=best["diverged"] > 0,
        diverged_runs=diverged,
        seeds=seeds,
        cells=means,
    )

    def report() -> Report:
        from distance_keeping.jobs.ensemble.sweep_report import sweep_report

        return sweep_report(f"Sweep of {experiment}", verdict, means, ranked, len(seeds))

    run.report(report)
