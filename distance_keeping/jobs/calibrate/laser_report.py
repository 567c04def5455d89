"""The report of a laser calibration."""

import numpy as np
from matplotlib.figure import Figure

from distance_keeping.calibrate import LaserCalibration, Sightings
from distance_keeping.calibrate.laser_errors import ExpectedError
from distance_keeping.report import Report, plots

_MAX_DOTS = 2000


def laser_report(
    name: str,
    verdict: str,
    sightings: Sightings,
    found: LaserCalibration,
    errors: list[ExpectedError],
) -> Report:
    """The errors to expect, the beams, and what the fit leaves unexplained."""
    report = Report(f"Laser calibration: {name}", verdict)
    left_out = np.isfinite(found.residuals[..., 0]) & ~found.used
    report.facts(
        {
            "Dots used": int(found.used.sum()),
            "Outliers": int(left_out.sum()),
            "Range error of the curve, RMS": f"{found.curve_rms:.1%}",
        }
    )
    report.table(
        "Expected error by range",
        ["Range (m)", "Noise (mm)", "Bias (mm)", "Noise (°)", "Bias (°)", "1 px of drift (°)"],
        [
            [
                error.distance,
                *(f"{x:.2f}" for x in (*1e3 * np.array(error[1:3]), *np.degrees(error[3:]))),
            ]
            for error in errors
        ],
        "Standard deviations of one fix, square to the wall. The filter averages the noise, but "
        "not the bias. An error common to all the known distances or angles comes on top.",
    )
    rows = []
    for beam, (pose, sigma) in enumerate(zip(found.poses, found.sigmas, strict=True)):
        values = *1e3 * pose[:2, 3], *np.degrees(np.arctan2(pose[:2, 2], pose[2, 2]))
        sigmas = *1e3 * sigma[:2], *np.degrees(sigma[2:])
        rows.append([beam, *(f"{x:.3f} ± {s:.3f}" for x, s in zip(values, sigmas, strict=True))])
    report.table(
        "Beams",
        ["Laser", "Right (mm)", "Down (mm)", "Leans right (°)", "Leans down (°)"],
        rows,
        "Each beam where it passes the camera's centre. Its start along its length cannot be seen.",
    )
    report.figure(
        "Dots less their prediction",
        _residuals(sightings, found),
        "Without outliers. A group off zero is a wrong distance or angle; a trend is the lens.",
    )
    return report


def _residuals(sightings: Sightings, found: LaserCalibration) -> Figure:
    figure, panels = plots.panels("u (px)", "v (px)", x_label="known distance (m)")
    for axis, axes in enumerate(panels):
        for beam, used in enumerate(found.used.T):
            rows = np.flatnonzero(used)[:: 1 + len(used) // _MAX_DOTS]
            misses = found.residuals[rows, beam, axis]
            axes.plot(sightings.distance[rows], misses, ".", markersize=3, label=f"laser {beam}")
        axes.margins(x=0.04)
    plots.legend(panels[0])
    return figure
