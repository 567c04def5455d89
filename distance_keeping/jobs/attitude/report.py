"""The attitude filter's part of a report."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from distance_keeping.jobs.attitude.comparison import Comparison
from distance_keeping.report import Report, plots
from distance_keeping.report.series import Series
from distance_keeping.status import Status

_Episodes = Mapping[str, Mapping[str, Any]]
"""As in summary.json."""

_TIME = "time from the first sample (s)"
_CONDITIONS = {
    "rest": (plots.GREY, "The IMU lay still, which shows the gyro's bias"),
    "field_disturbed": (plots.ORANGE, "The magnetic field was off, and was ignored"),
    "gyro_frozen": (plots.RED, "The gyro was stuck at a false rate"),
    "gyro_clipped": (plots.PURPLE, "The turn was faster than the gyro's range"),
}


def add_attitude(report: Report, series: Series, status: Status, episodes: _Episodes) -> None:
    """Add plots of `series`, whose channels are the columns of attitude.csv, and the counts."""
    figure, stack = plots.panels("roll (°)", "pitch (°)", "yaw (°)", x_label=_TIME)
    for axes, name in zip(stack, ("roll", "pitch", "yaw"), strict=True):
        t, angle = series.curve(name)
        wraps = np.flatnonzero(np.abs(np.diff(angle)) > np.pi) + 1  # drawn as gaps
        plots.line(axes, np.insert(t, wraps, t[wraps]), np.insert(np.degrees(angle), wraps, np.nan))
    _annotate(figure, episodes, series.origin)
    report.figure("Orientation", figure, "Yaw grows counter-clockwise, seen from above.")

    figure, stack = plots.panels("rate (°/s)", "gyro bias (°/s)", "uncertainty (°)", x_label=_TIME)
    for axes, name in zip(stack, ("rate", "bias", "sigma"), strict=True):
        for axis in "xyz":
            t, values = series.curve(f"{name}_{axis}")
            plots.line(axes, t, np.degrees(values), axis)
    stack[-1].set_yscale("log")
    _annotate(figure, episodes, series.origin)
    report.figure(
        "Rate, bias and uncertainty",
        figure,
        "Rate and bias are about the body axes. Uncertainty is one standard deviation about the "
        "world axes: x and y are tilt, and z is yaw.",
    )
    rows = [
        (name.replace("_", " "), _CONDITIONS[name][1], each["count"], f"{each['seconds']:,.1f}")
        for name, each in episodes.items()
    ]
    header = ["Condition", "Meaning", "Episodes", "In all (s)"]
    report.table("Monitors", header, rows, "summary.json has the stamps of the episodes.")
    counts = [(name.replace("_", " "), count) for name, count in status.counts.items()]
    report.table("Samples", ["Kind", "Count"], counts)


def add_comparison(
    report: Report,
    comparison: Comparison,
    scores: Mapping[str, Any],
    episodes: _Episodes,
    origin: float,
) -> None:
    """Add the summary's `scores`, and plots against the truth. `origin` is the first stamp."""
    facts = {
        f"{name.capitalize()} error, RMS": f"{math.degrees(scores[f'{name}_rms']):.2f}°"
        for name in ("total", "inclination", "heading")
    }
    for name in ("tilt", "heading"):
        facts[f"{name.capitalize()} in its 95 % bound"] = (
            f"{100 * scores[f'{name}_coverage']:.0f} %"
        )
    report.facts(facts)
    for title, draw, caption in (
        ("Quaternion", _quaternion_figure, "The truth is drawn where it is scored."),
        ("Rates", _rate_figure, "About the body axes. The true rate is a mean over 0.05 s."),
        (
            "Errors and covariance",
            _error_figure,
            "About the world axes. The band is two standard deviations, and should hold about "
            "95 % of the error. The last panel is the standard deviation of the rate.",
        ),
    ):
        figure = draw(comparison)
        _annotate(figure, episodes, origin)
        report.figure(title, figure, caption)


def _quaternion_figure(data: Comparison) -> Figure:
    figure, stack = plots.panels("qw", "qx", "qy", "qz", x_label=_TIME)
    # q and -q are the same rotation: draw the estimate without jumps, and the truth next to it.
    flips = np.sum(data.orientation[1:] * data.orientation[:-1], axis=1) < 0
    estimate = data.orientation * np.cumprod(np.append(1, np.where(flips, -1, 1)))[:, None]
    truth = data.truth * np.copysign(1.0, np.sum(data.truth * estimate, axis=1, keepdims=True))
    for axis, axes in enumerate(stack):
        plots.line(axes, data.t, estimate[:, axis], "estimate")
        plots.line(axes, data.t, truth[:, axis], "truth", color=plots.INK, linewidth=0.6)
    return figure


def _rate_figure(data: Comparison) -> Figure:
    figure, stack = plots.panels(*(f"rate {axis} (°/s)" for axis in "xyz"), x_label=_TIME)
    for axis, axes in enumerate(stack):
        gyro, rate, truth = (np.degrees(r[:, axis]) for r in (data.gyro, data.rate, data.true_rate))
        plots.line(axes, data.t, gyro, "gyro", color=plots.ORANGE, linewidth=2.0)
        plots.line(axes, data.t, rate, "estimate", color=plots.BLUE)
        axes.set_ylim(axes.get_ylim())  # A jump of the truth must not set the scale.
        plots.line(axes, data.t, truth, "truth", color=plots.INK, linewidth=0.6)
    return figure


def _error_figure(data: Comparison) -> Figure:
    labels = "tilt x (°)", "tilt y (°)", "heading (°)", "rate sigma (°/s)"
    figure, (*stack, last) = plots.panels(*labels, x_label=_TIME)
    errors = np.degrees(np.column_stack([data.errors.tilt, data.errors.heading]))
    for axis, axes in enumerate(stack):
        margin = 2 * np.degrees(np.sqrt(data.covariance[:, axis, axis]))
        plots.line(axes, data.t, errors[:, axis], "error", color=plots.INK, linewidth=0.8)
        plots.band(axes, data.t, -margin, margin, "95 % band")
        # A wide band at the start must not set the scale.
        reach = 1.15 * max(np.nanmax(np.abs(errors[:, axis])), np.quantile(margin, 0.9), 1e-3)
        axes.set_ylim(-reach, reach)
        plots.line(last, data.t, np.degrees(np.sqrt(data.rate_variance[:, axis])), "xyz"[axis])
    last.set_yscale("log")
    plots.legend(last)
    return figure


def _annotate(figure: Figure, episodes: _Episodes, origin: float) -> None:
    """Shade the episodes in every panel, and put a legend over the first."""
    for axes in figure.axes:
        for name, each in episodes.items():
            spans = [(start - origin, end - start) for start, end in each["spans"]]
            _shade(axes, spans, name, labelled=axes is figure.axes[0])
    if figure.axes[0].get_legend_handles_labels()[0]:
        plots.legend(figure.axes[0])


def _shade(axes: Axes, spans: list[tuple[float, float]], condition: str, labelled: bool) -> None:
    """Each span is a start and a length. The edge keeps the shortest visible."""
    limits = axes.get_ylim()
    axes.broken_barh(
        spans,
        (0, 1),
        transform=axes.get_xaxis_transform(),
        color=_CONDITIONS[condition][0],
        alpha=0.22,
        linewidth=0.5,
        label=condition.replace("_", " ") if labelled else "",
    )
    axes.set_ylim(limits)
