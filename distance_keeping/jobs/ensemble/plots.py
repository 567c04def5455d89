"""What the reports of all ensemble filters share."""

import numpy as np
from numpy.typing import ArrayLike

from distance_keeping.ensemble import rank_verdict
from distance_keeping.report import Report, plots

_MOST_BARS = 60


def add_ranks(report: Report, title: str, counts: ArrayLike) -> None:
    """Add a rank histogram (N + 1,) and its verdict. Rows (T, N + 1) are summed first."""
    bins = np.atleast_2d(np.asarray(counts, dtype=float)).sum(axis=0)
    verdict = rank_verdict(bins)
    starts = np.arange(0, len(bins), -(-len(bins) // _MOST_BARS))
    widths = np.diff(starts, append=len(bins))
    heights = np.add.reduceat(bins, starts) / widths
    figure, (axes,) = plots.panels("count", x_label="members below the observation")
    axes.bar(starts + (widths - 1) / 2, heights, 0.9 * widths, color=plots.BLUE)
    axes.axhline(bins.mean(), color=plots.ORANGE, label="a sound ensemble")
    axes.locator_params(axis="x", integer=True)
    plots.legend(axes)
    caption = "Each member's prediction has observation noise added."
    report.figure(title, figure, f"{verdict[0].upper()}{verdict[1:]}. {caption}")
