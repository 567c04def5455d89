"""An ensemble filter over a recorded dive."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.dive.axes import (
    LEAST_SAMPLES,
    has_speed,
    has_wall,
    shows_surge,
    surge_record,
    yaw_record,
)
from distance_keeping.dive.record import Dive
from distance_keeping.dive.vehicle_ensemble import STATES, AxisHistory, estimate_axis
from distance_keeping.ensemble import FilterSettings, rank_verdict
from distance_keeping.errors import InputError
from distance_keeping.identify.estimation import LEAST_DURATION
from distance_keeping.identify.manoeuvres import find_manoeuvres
from distance_keeping.jobs.frame import job
from distance_keeping.jobs.recorded_dive import read_dive
from distance_keeping.jobs.run import Run
from distance_keeping.params.vehicle import UNITS
from distance_keeping.report import Report

_SCORES = "rmse", "spread", "ekf_rmse"
_SETTLING = 10
"""Analyses at the start that are not scored."""
_LEARNT = 0.2
"""A parameter whose standard deviation stays above this share of it is mostly the prior."""


@job("ensemble vehicle")
def ensemble_vehicle(
    run: Run,
    path: Path,
    *,
    method: str = "ensrf",
    members: int = 200,
    inflation: float = 1.0,
    radius: float = 0.0,
    rotate: bool = False,
    seed: int = 0,
    **reading: Any,
) -> None:
    """Estimate state, inertia, drag and disturbance together from the dive in the log."""
    if radius:
        raise InputError("a vehicle's states have no places, so --radius has nothing to localise")
    # With no places, the local transform filter is the global one.
    chosen = "etkf" if method == "letkf" else method
    settings = FilterSettings(chosen, members, inflation, rotate=rotate)
    dive, params = read_dive(run, path, **reading)
    histories, rng = {}, np.random.default_rng(seed)
    for axis in _axes(run, dive, path):
        with run.progress(axis, 1.0) as update:
            histories[axis] = estimate_axis(dive, axis, params, settings, rng, update)

    results = {axis: _results(axis, history) for axis, history in histories.items()}
    run.summary.update(results, method=method, members=members, inflation=inflation, seed=seed)
    surge = results.get("surge", dict.fromkeys(_SCORES, math.nan))
    run.summary.update({key: surge[key] for key in _SCORES})
    run.summary["diverged"] = diverged = any(history.diverged for history in histories.values())
    lines = [_sentence(axis, result) for axis, result in results.items()]
    comparison = [_comparison(surge)] if math.isfinite(surge["ekf_rmse"]) else []
    for line in (*lines, *comparison):
        run.say(line)
    for axis, history in histories.items():
        _write_table(run, axis, history, dive.origin)

    def report() -> Report:
        from distance_keeping.jobs.ensemble.vehicle_report import add_axis

        title = f"Ensemble estimate: {path.name}"
        page = Report(title, " ".join(lines), "bad" if diverged else "good")
        for line in comparison:
            page.note(line)
        for axis, history in histories.items():
            add_axis(page, axis, history, dive, getattr(params.vehicle, axis))
        return page

    run.report(report)


def _axes(run: Run, dive: Dive, path: object) -> list[str]:
    """Those that the wall filter followed, or that were manoeuvred away from any wall."""
    if not len(dive.commands.t):
        raise InputError(f"{path}: it holds no thrust commands (force and moment in a CSV)")
    free = {"yaw": yaw_record(dive)} | ({"surge": surge_record(dive)} if has_speed(dive) else {})
    lively = [a for a in free if find_manoeuvres(free[a], a).duration >= LEAST_DURATION]
    followed = [axis for axis in UNITS if has_wall(dive, axis)]
    if "surge" in followed and not shows_surge(dive):
        followed.remove("surge")
        run.warn("Surge is left out: the vehicle turns so much that its range does not show it.")
    if axes := [axis for axis in UNITS if axis in (*lively, *followed)]:
        return axes
    raise InputError(
        f"{path}: it holds {(dive.fixes.accepted > 0).sum()} usable wall fixes. {LEAST_SAMPLES} "
        f"are needed, or {LEAST_DURATION:.0f} s of manoeuvres with a heading or a speed"
    )


def _results(axis: str, history: AxisHistory) -> dict[str, Any]:
    results: dict[str, Any] = {
        "diverged": history.diverged,
        "rmse": _rms(history.error[_SETTLING:]),
        "spread": _rms(history.expected[_SETTLING:]),
        "ekf_rmse": _rms(history.filter_error[_SETTLING:]),
        "ranks": history.rank_counts,
        "rank_verdict": rank_verdict(history.rank_counts),
    }
    for name in ("inertia", "drag", "lag", "load", *(["current"] if axis == "surge" else [])):
        results[name] = history.mean[-1, STATES.index(name)]
        results[f"{name}_sigma"] = history.sigma[-1, STATES.index(name)]
    for name, sigma in zip(("inertia", "drag"), history.model_sigma, strict=True):
        results[f"{name}_sigma"] = math.hypot(results[f"{name}_sigma"], sigma)
    return results


def _sentence(axis: str, results: dict[str, Any]) -> str:
    if results["diverged"]:
        return f"In {axis} the ensemble diverged: use more members, or less inflation."
    units = UNITS[axis] | {"load": UNITS[axis]["bias"]}
    values = ", ".join(
        f"{name} {results[name]:.3g} ± {2 * results[f'{name}_sigma']:.2g} {units[name]}"
        for name in ("inertia", "drag", "load")
    )
    unknown = [n for n in ("inertia", "drag") if results[f"{n}_sigma"] > _LEARNT * results[n]]
    doubt = f" The dive does not tell {' or '.join(unknown)} well." if unknown else ""
    return f"In {axis}: {values}.{doubt}"


def _comparison(surge: dict[str, Any]) -> str:
    return (
        f"From thrust alone, the ensemble predicted the next distance to "
        f"{100 * surge['rmse']:.1f} cm RMS, and expected {100 * surge['spread']:.1f} cm. The EKF, "
        f"which also uses any IMU, predicted it to {100 * surge['ekf_rmse']:.1f} cm."
    )


def _write_table(run: Run, axis: str, history: AxisHistory, origin: float) -> None:
    columns = ("t", *STATES, *(f"{name}_sigma" for name in STATES), "error", "spread", "ekf_error")
    errors = history.error, history.expected, history.filter_error
    rows = np.column_stack([origin + history.t, history.mean, history.sigma, *errors])
    run.table(f"{axis}.csv", columns).extend(rows.tolist())


def _rms(values: Array) -> float:
    known = values[np.isfinite(values)]
    return math.sqrt(np.mean(known**2)) if len(known) else math.nan
