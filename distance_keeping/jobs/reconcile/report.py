"""The report of a reconciliation."""

from collections.abc import Iterator, Mapping

from distance_keeping.files.problem import Problem
from distance_keeping.reconcile import Assessment, Measurement, Model, ParameterFit
from distance_keeping.report.document import Level, Report

VARIABLE_COLUMNS = (
    "name",
    "measured",
    "sigma",
    "reconciled",
    "reconciled_sigma",
    "gamma",
    "redundancy",
    "after_removal",
)

_MOST_ROWS = 200
_LEVELS: dict[str, Level] = {"consistent": "good", "untested": "warning"}


def variable_rows(
    measurements: Mapping[str, Measurement], found: Assessment
) -> Iterator[tuple[str | float | None, ...]]:
    """A row of `VARIABLE_COLUMNS` for each variable that has a value."""
    given = found.given
    after = found.screening.final.reconciled if found.screening.removed else {}
    for name, each in given.reconciled.items():
        read = measurements.get(name)
        yield (
            name,
            *((read.value, read.sigma) if read else (None, None)),
            each.value,
            each.sigma,
            given.gamma.get(name),
            given.redundancy.get(name),
            after[name].value if name in after else None,
        )


def reconciliation_report(name: str, problem: Problem, found: Assessment) -> Report:
    """The verdict, then the reasoning, the plots and the numbers."""
    from distance_keeping.jobs.reconcile import plots  # matplotlib is slow to import

    given = found.given
    report = Report(f"Reconciliation: {name}", found.verdict, _LEVELS.get(found.finding, "bad"))
    report.facts(
        {
            "Chi-square as given": given.chi2,
            f"Limit at {100 * problem.confidence:g} %": given.threshold,
            "Degrees of freedom": given.dof,
            "Measurements": len(problem.measurements),
        }
    )
    report.table("Reasoning", ["Step"], ([sentence] for sentence in found.reasoning))
    if given.dof:
        report.figure(
            "Disagreement with the other measurements",
            plots.scores(found),
            "Sound measurements mostly stay between the dashed lines. One fault, or one change "
            "in the plant, also pulls its neighbours out.",
        )
    if problem.model and found.fit and found.trace:
        _add_parameters(report, problem.model, found.fit)
        report.figure(
            "Ridge trace",
            plots.ridge(found.trace),
            "The ridge pulls each parameter toward its old value. One that gives way early, on "
            "the left, is poorly determined.",
        )
    _add_variables(report, problem, found)
    return report


def _add_parameters(report: Report, model: Model, fit: ParameterFit) -> None:
    rows = []
    for name, each in fit.parameters.items():
        notes = ["at its bound"] * each.at_bound
        notes += ["poorly determined"] * (name in fit.poorly_determined)
        was = model.parameters[name].value
        rows.append((name, was, each.value, each.low, each.high, ", ".join(notes)))
    source = "Student's, scaled by the residuals" if fit.student else "from the stated sigmas"
    header = ["Name", "Was", "Estimate", "Low", "High", ""]
    report.table("Parameters", header, rows, f"The intervals are {source}.")


def _add_variables(report: Report, problem: Problem, found: Assessment) -> None:
    rows = list(variable_rows(problem.measurements, found))
    caption = "Redundancy is the share of a measurement's variance that the others remove."
    if len(rows) > _MOST_ROWS:
        rows.sort(key=lambda row: -abs(found.given.gamma.get(str(row[0]), 0.0)))
        caption += f" These {_MOST_ROWS} have the largest gamma; reconciled.csv has all."
    header = ["Name", "Measured", "Sigma", "Reconciled", "Its sigma", "Gamma", "Redundancy"]
    header += ["After removal"] * bool(found.screening.removed)
    forms = ("", ".6g", ".3g", ".6g", ".3g", "+.2f", ".2f", ".6g")[: len(header)]
    cells = [
        ["" if cell is None else format(cell, form) for cell, form in zip(row, forms, strict=False)]
        for row in rows[:_MOST_ROWS]
    ]
    report.table("Variables", header, cells, caption)
