"""The report of `ensemble robustness`."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from distance_keeping.dive import robustness
from distance_keeping.dive.robustness import Assessment, Disturbances, Dive
from distance_keeping.params.control import ControlParams
from distance_keeping.report import Report, plots
from distance_keeping.report.document import Level

_LEVELS: dict[str, Level] = {"safe": "good", "unsafe": "bad"}


def robustness_report(
    lines: Sequence[str],
    result: Assessment,
    dives: Sequence[Dive],
    control: ControlParams,
    disturbances: Disturbances,
) -> Report:
    """The page. `lines` is the verdict, then the chance of a touch."""
    title = f"Robustness at {control.distance:g} m"
    report = Report(title, lines[0], _LEVELS.get(result.verdict, "warning"))
    report.facts(
        {
            "Touches": result.touches,
            "Backed away or disengaged": result.let_gos,
            "Nearest (m)": result.min_distance,
            "RMSE (m)": result.rmse,
            "Spread (m)": result.spread,
        }
    )
    report.note(lines[1])
    _add_fan(report, dives, control.distance, disturbances.dropout)
    report.table(
        "Distance error of a dive (m)",
        ["", "Median", "95th percentile", "99th percentile", "Worst"],
        [("RMS", *result.rms_percentiles.values()), ("Largest", *result.peak_percentiles.values())],
    )
    reasons = Counter(dive["let_go"] for dive in dives if dive["let_go"])
    report.table("Why the controller disengaged", ["Reason", "Dives"], reasons.most_common(8))
    _add_draws(report, dives)
    return report


def _add_fan(report: Report, dives: Sequence[Dive], distance: float, dropout: float) -> None:
    t, distances = robustness.TIMES, distance + np.array([dive["errors"] for dive in dives])
    low, median, high = np.percentile(distances, [5, 50, 95], axis=0)
    nearest = int(np.argmin([dive["min_distance"] for dive in dives]))
    figure, (axes,) = plots.panels("true distance (m)")
    figure.set_figheight(4.2)
    plots.shade(axes, [(robustness.DROPOUT, robustness.DROPOUT + dropout)], "dots may be lost")
    plots.band(axes, t, distances.min(axis=0), distances.max(axis=0), "all dives")
    axes.fill_between(t, low, high, color=plots.BLUE, alpha=0.35, linewidth=0, label="90 %")
    plots.line(axes, t, median, "median", color=plots.INK)
    plots.line(axes, t, distances[nearest], f"nearest dive ({nearest})", color=plots.RED)
    axes.axhline(0, color=plots.INK, linewidth=3, label="wall")
    axes.axvline(robustness.SETTLED, color=plots.GREY, linestyle=":")
    plots.legend(axes)
    caption = "Errors count from the dotted line on; a touch or a disengagement counts at any time."
    report.figure("The dives", figure, caption)


def _add_draws(report: Report, dives: Sequence[Dive]) -> None:
    peaks = np.array([dive["peak"] for dive in dives])
    rows: list[tuple[Any, ...]] = []
    for name in dives[0]["drawn"]:
        values = np.array([dive["drawn"][name] for dive in dives])
        signed = values.min() < 0 < values.max()
        sizes = np.abs(values) if signed else values
        link = np.corrcoef(sizes, peaks)[0, 1] if np.ptp(sizes) and np.ptp(peaks) else 0.0
        rows.append((name, *np.percentile(values, [5, 50, 95]), round(float(link), 2)))
    report.table(
        "What was drawn, and what matters",
        ["Scenario setting (SI)", "5 %", "Median", "95 %", "Correlation"],
        sorted(rows, key=lambda row: -abs(row[-1])),
        "The correlation is between a draw's size and the dive's largest error. Below "
        f"{2 / len(dives) ** 0.5:.2f} it may be chance.",
    )
