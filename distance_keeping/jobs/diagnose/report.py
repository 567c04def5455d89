"""The report of a diagnosis."""

import numpy as np
from matplotlib.figure import Figure

from distance_keeping.dive import health
from distance_keeping.dive.record import Dive
from distance_keeping.params.vehicle import UNITS, VehicleModel
from distance_keeping.report import Report, plots
from distance_keeping.report.document import Level


def diagnosis_report(
    title: str, found: health.Diagnosis, dive: Dive, given: VehicleModel
) -> Report:
    """The verdict, the sensors against each other, and the vehicle against its model."""
    level: Level = "warning" if len({*found.undecided, *found.unmodelled}) == len(UNITS) else "good"
    report = Report(
        title, health.verdict(found), "bad" if found.suspicions or found.changes else level
    )
    report.table("Findings", [""], [(line,) for line in health.findings(found)])
    if found.disagreements:
        report.figure(
            "The sensors against each other",
            _sensor_figure(found, dive),
            "A level line is agreement. The laser angle also follows the wall's own direction.",
        )
    report.table(
        "The vehicle over its model",
        ["Axis", "Apparent", "Factor", "95 % from", "to", "Manoeuvres"],
        [
            (axis, name, *factors, own.manoeuvres or None)
            for axis, own in found.apparent.items()
            for name, factors in own.factors().items()
        ],
        "Weaker thrusters raise both factors alike. These intervals take the given model as exact; "
        "the verdict allows it an error of its own.",
    )
    report.table(
        "The proposed vehicle.yaml",
        ["Parameter", "Given", "Proposed", "Unit"],
        [
            (f"vehicle.{axis}.{name}", old, new, unit)
            for axis, units in UNITS.items()
            for name, unit in units.items()
            if (old := getattr(getattr(given, axis), name))
            != (new := getattr(getattr(found.proposed, axis), name))
        ],
    )
    return report


def _sensor_figure(found: health.Diagnosis, dive: Dive) -> Figure:
    labels = [f"{name} less {found.reference} (°)" for name in found.disagreements]
    has_dots = len(dive.misses.t) > 0
    figure, stack = plots.panels(*labels, *(["dots off line (px)"] if has_dots else []))
    for axes, (t, value, _) in zip(stack, found.disagreements.values(), strict=False):
        plots.line(axes, t, np.degrees(value - np.median(value[: 1 + len(t) // 10])), linewidth=0.6)
    for beam, pixels in enumerate(dive.misses.pixels.T if has_dots else ()):
        plots.line(stack[-1], dive.misses.t, pixels, f"laser {beam}", linewidth=0.6)
    if has_dots:
        plots.legend(stack[-1])
    for axes in stack:
        plots.shade(axes, [(each.start, each.end) for each in found.suspicions], "disagreement")
    if found.suspicions:
        plots.legend(stack[0])
    return figure
