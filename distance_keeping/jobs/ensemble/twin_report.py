"""The report of one twin experiment."""

import numpy as np

from distance_keeping.ensemble import Twin, automatic_radius, lorenz_geometry, sample_correlations
from distance_keeping.jobs.ensemble.plots import add_ranks
from distance_keeping.report import Report, plots

_SIZES = (7, 24, 100)
_LAST = 150
"""Analyses shown beside the truth."""
_TIME = "model time"


def twin_report(title: str, verdict: str, sound: bool, result: Twin, noise: float) -> Report:
    """The page. `noise` is the RMS error of the observations."""
    report = Report(title, verdict, "good" if sound else "bad")
    report.facts(
        {
            "RMSE": result.rmse,
            "Spread": result.spread,
            "CRPS": result.crps,
            "Observation error": noise,
            "Analyses under alarm": int(result.history.alarm.sum()),
        }
    )
    if len(result.times) > 1:
        _add_scores(report, result)
        _add_track(report, result)
    if result.rank_counts.any():
        add_ranks(report, "Rank histogram", result.rank_counts)
    if result.experiment == "lorenz96":
        _add_correlations(report, result)
    settings = {**result.settings.values(), "seed": result.seed}
    report.table("Settings", list(settings), [list(settings.values())])
    return report


def _add_scores(report: Report, result: Twin) -> None:
    t, history = result.times, result.history
    figure, stack = plots.panels("error", "CRPS", "innovation ratio", x_label=_TIME)
    top, middle, bottom = stack
    plots.line(top, t, history.rmse, "RMSE")
    plots.line(top, t, history.spread, "spread")
    plots.line(middle, t, history.crps)
    plots.line(bottom, t, history.innovation_ratio)
    bottom.axhline(1, color=plots.ORANGE)
    if result.burn_in:
        plots.shade(top, [(t[0], t[min(result.burn_in, len(t) - 1)])], "not scored")
    if history.alarm.any():
        alarm = bottom.fill_between(t, 0, 1, history.alarm, transform=bottom.get_xaxis_transform())
        alarm.set(color=plots.RED, alpha=0.2, linewidth=0, label="divergence alarm")
        plots.legend(bottom)
    if history.blew_up or history.diverged:
        for axes in stack:
            axes.set_yscale("log")
    plots.legend(top)
    caption = (
        "In a sound filter the spread is near the RMSE, and the squared innovations are near their "
        "predicted variance: a ratio of 1. The alarm uses that ratio alone, never the truth."
    )
    report.figure("Error beside spread", figure, caption)


def _add_track(report: Report, result: Twin) -> None:
    t = result.times[-_LAST:]
    truth, seen, mean, std = (
        series[-_LAST:, 0]
        for series in (result.truth, result.observations, result.mean, result.history.std)
    )
    figure, (axes,) = plots.panels("first variable", x_label=_TIME)
    plots.band(axes, t, mean - 2 * std, mean + 2 * std, "two spreads")
    axes.plot(t, seen, ".", markersize=3, color=plots.ORANGE, label="observed")
    plots.line(axes, t, truth, "truth", color=plots.INK)
    plots.line(axes, t, mean, "estimate", color=plots.BLUE)
    plots.legend(axes)
    report.figure("The end of the run", figure)


def _add_correlations(report: Report, result: Twin) -> None:
    radius = result.settings.radius or automatic_radius(lorenz_geometry("lorenz96"), _SIZES[0])
    labels = (f"{size} members" for size in _SIZES)
    figure, stack = plots.panels(*labels, x_label="distance along the ring")
    rows = []
    for axes, size in zip(stack, _SIZES, strict=True):
        found = sample_correlations(size, radius, result.seed)
        x, reference = found.offsets, found.reference
        plots.line(axes, x, found.sample, "sample", color=plots.ORANGE)
        plots.line(axes, x, found.localised, "localised", color=plots.BLUE, linewidth=1.8)
        plots.line(axes, x, reference, f"{found.reference_members} members", color=plots.INK)
        plots.line(axes, x, found.taper, "taper", color=plots.GREY, linestyle="--")
        axes.set_ylim(-1.05, 1.05)
        errors = np.array([found.sample, found.localised]) - reference
        rows.append((size, *np.sqrt(np.mean(errors**2, axis=1))))
    plots.legend(stack[0])
    caption = (
        "Correlations of forecast errors with those of one variable, on a ring of 40. A small "
        f"ensemble invents distant ones; a taper of half-width {radius:.3g} removes them."
    )
    report.figure("Sample correlations", figure, caption)
    report.table("RMS error of those correlations", ["Members", "Sample", "Localised"], rows)
