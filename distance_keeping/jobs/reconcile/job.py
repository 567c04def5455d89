"""Reconciliation and parameter estimation on a problem file."""

from dataclasses import asdict, astuple
from pathlib import Path
from typing import Any

from distance_keeping.errors import InputError
from distance_keeping.files.problem import Problem, read_problem
from distance_keeping.jobs.frame import job
from distance_keeping.jobs.run import Run
from distance_keeping.reconcile import Assessment, Reconciliation, assess, assess_balances, listed
from distance_keeping.report import Report

_MOST_LINES = 14
_LARGE = 1000


@job("reconcile")
def reconcile_problem(run: Run, problem: Path, *, decimal: str | None = None) -> None:
    """Test the measurements of a problem file against its balances or model."""
    posed = read_problem(problem, decimal)
    if posed.table:
        run.protect(posed.table)
    try:
        with run.progress("Reconciling"):
            found = _solve(posed) if _size(posed) < _LARGE else _solve_apart(posed)
    except InputError as error:
        raise InputError(f"{problem}: {error}") from error

    for line in (found.verdict, *found.reasoning[:_MOST_LINES]):
        run.say(line)
    if len(found.reasoning) > _MOST_LINES:
        run.say("The reasoning goes on in summary.json.")
    run.warn(*posed.notes)
    _warn(run, found.given)
    _summarise(run, posed, found)
    _write_tables(run, posed, found)
    run.report(lambda: _report(problem.name, posed, found))


def _size(problem: Problem) -> int:
    return max(len(problem.measurements), len(problem.balances))


def _solve_apart(problem: Problem) -> Assessment:
    """In a process that can be ended, since a signal has to wait for a factorisation."""
    from distance_keeping.jobs.sweeps.workers import start_workers

    with start_workers(1, None) as worker:
        return worker.submit(_solve, problem).result()


def _solve(problem: Problem) -> Assessment:
    common: dict[str, Any] = {"confidence": problem.confidence, "max_removed": problem.max_removed}
    if problem.model is None:
        return assess_balances(
            problem.measurements, problem.balances, totals=problem.totals, **common
        )
    common.update(ridge=problem.ridge, trust_sigmas=problem.trust_sigmas)
    return assess(problem.measurements, problem.model, **common)


def _warn(run: Run, given: Reconciliation) -> None:
    if given.unchecked:
        run.warn(f"Nothing checks {listed(given.unchecked)}: a fault there would not show.")
    if given.unobservable:
        run.warn(f"The measurements do not fix {listed(given.unobservable)}.")
    if given.accepted and given.outliers:
        group = given.outliers[0]
        run.warn(
            f"The whole passes, but {listed(group, 'or')} stands out from the rest by "
            f"{abs(given.score(group[0])):.1f} sigmas."
        )


def _figures(result: Reconciliation) -> dict[str, Any]:
    return {
        "chi2": result.chi2,
        "dof": result.dof,
        "accepted": result.accepted,
        "threshold": result.threshold,
        "p_value": result.p_value,
        "reconciled": {name: each.value for name, each in result.reconciled.items()},
        "reconciled_sigma": {name: each.sigma for name, each in result.reconciled.items()},
        "gamma": result.gamma,
        "suspects": [name for group in result.suspects for name in group],
        "suspect_groups": result.suspects,
        "outliers": result.outliers,
        "unchecked": result.unchecked,
        "unobservable": result.unobservable,
    }


def _summarise(run: Run, problem: Problem, found: Assessment) -> None:
    screening = found.screening
    run.summary.update(
        finding=found.finding,
        verdict=found.verdict,
        reasoning=found.reasoning,
        confidence=problem.confidence,
        **_figures(found.given),
        removed=screening.removed,
        after_removal=_figures(screening.final) if screening.removed else None,
    )
    if found.model_error:
        run.summary["model_error"] = found.model_error.ratio
    if fit := found.fit:
        run.summary.update(
            changed=found.changed,
            parameters={name: asdict(each) for name, each in fit.parameters.items()},
            poorly_determined=fit.poorly_determined,
            fit={
                "chi2": fit.chi2,
                "dof": fit.dof,
                "student": fit.student,
                "inputs": {name: asdict(each) for name, each in fit.inputs.items()},
                "residual_tests": asdict(fit.residual_tests) if fit.residual_tests else None,
            },
        )


def _write_tables(run: Run, problem: Problem, found: Assessment) -> None:
    from distance_keeping.jobs.reconcile.report import VARIABLE_COLUMNS, variable_rows

    run.table("reconciled.csv", VARIABLE_COLUMNS).extend(variable_rows(problem.measurements, found))
    if found.screening.removed:
        rows = ((name, *astuple(each)) for name, each in found.screening.replaced.items())
        run.table("replaced.csv", ["name", "value", "sigma"]).extend(rows)
    if found.fit and found.trace:
        table = run.table("parameters.csv", ["name", "value", "sigma", "low", "high", "at_bound"])
        table.extend((name, *astuple(each)) for name, each in found.fit.parameters.items())
        changes = found.trace.changes
        table = run.table("ridge.csv", ["ridge", *changes])
        table.extend(zip(found.trace.ridges, *changes.values(), strict=True))


def _report(name: str, problem: Problem, found: Assessment) -> Report:
    from distance_keeping.jobs.reconcile.report import reconciliation_report

    return reconciliation_report(name, problem, found)
