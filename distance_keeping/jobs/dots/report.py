"""The report's part on tracked dots."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from distance_keeping.report import plots
from distance_keeping.report.document import Report
from distance_keeping.report.series import Series


def add_dots(
    report: Report, pixels: Series, lasers: int, overlays: Sequence[tuple[str, Any]]
) -> None:
    """`pixels` has u0, v0, ... by frame. An overlay is a title and a BGR image."""
    report.figure(
        "Frames",
        _gallery(overlays),
        "A ring marks a dot, with the number of its laser. A box is a search window.",
    )
    figure, stack = plots.panels("column u (px)", "row v (px)", x_label="frame")
    for axes, axis in zip(stack, "uv", strict=True):
        for laser in range(lasers):
            plots.line(axes, *pixels.curve(f"{axis}{laser}"), f"laser {laser}", marker=".", ms=3)
    plots.legend(stack[0])
    report.figure("Dots", figure, "A gap is a frame in which that dot was not seen.")


def _gallery(overlays: Sequence[tuple[str, Any]]) -> Figure:
    columns = min(len(overlays), 2)
    rows, (height, width, _) = math.ceil(len(overlays) / columns), overlays[0][1].shape
    row_height = 9.6 / columns * min(height / width, 1.0) + 0.3
    figure = Figure(figsize=(9.6, rows * row_height), dpi=150, layout="constrained")
    for place, (title, image) in enumerate(overlays, 1):
        axes = figure.add_subplot(rows, columns, place)
        axes.imshow(image[..., ::-1])
        axes.set_title(plots.literal(title[-60:]), fontsize=9)
        axes.set_axis_off()
    return figure
