"""The calibration of the laser rig."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from transforms3d.quaternions import quat2mat

from distance_keeping import calibrate
from distance_keeping.calibrate.laser_errors import ExpectedError, holding_warnings
from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError
from distance_keeping.files.parameters import write_parameters
from distance_keeping.jobs.frame import job
from distance_keeping.jobs.log_input import opened, samples_with_progress
from distance_keeping.jobs.run import Run
from distance_keeping.logs import Log, LogOptions, Role
from distance_keeping.logs.bags.files import METADATA, SIGNATURES
from distance_keeping.logs.csv.dots import read_sightings
from distance_keeping.params.control import ControlParams
from distance_keeping.params.wall import WallParams
from distance_keeping.report import Report
from distance_keeping.samples import AttitudeEstimate, DotsSample, WallFix

_RANGES = (0.3, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 10.0)
_MAX_GAP = 0.6
"""s between two samples, beyond which nothing is interpolated."""


@job("calibrate laser")
def calibrate_laser(run: Run, path: Path, **options: Any) -> None:
    """Find the laser beams from dots at known distances and angles, into calibration.yaml."""
    wall, held = run.params(WallParams), run.params(ControlParams).distance
    if _is_bag(path):
        with opened(run, path, **options) as log:
            sightings = _from_bag(run, log)
    else:
        sightings = read_sightings(path, LogOptions.from_arguments(**options), run.warn)
    try:
        rng = np.random.default_rng(0)
        found = calibrate.calibrate_laser(sightings, wall.camera, wall.laser, rng)
    except InputError as cause:
        raise InputError(f"{path}: {cause}") from cause

    names = ("origins", "directions", "noise", "curve")
    values = {f"laser.{name}": getattr(found.laser, name) for name in names}
    verdict = (
        f"Calibrated {len(found.poses)} beams from {found.used.sum():,} dots, which scatter by "
        f"{found.laser.noise:.2f} px."
    )
    write_parameters(run.path("calibration.yaml"), values, comment=verdict)
    errors = [error for each in sorted({*_RANGES, held}) if (error := found.error_at(each))]
    run.table("errors.csv", ExpectedError._fields).extend(errors)
    run.say(verdict)
    if at_held := found.error_at(held):
        run.say(
            f"At {held:g} m a fix has {1e3 * at_held.distance_noise:.1f} mm and "
            f"{math.degrees(at_held.angle_noise):.2f}° of noise, and about "
            f"{1e3 * at_held.distance_bias:.1f} mm and {math.degrees(at_held.angle_bias):.2f}° "
            "of bias from the calibration."
        )
    run.warn(*found.warnings, *holding_warnings(at_held, held))
    run.summary.update(
        values,
        origin_sigma=found.sigmas[:, :2],
        direction_sigma=found.sigmas[:, 2:],
        dots=found.used.sum(),
        outliers=np.isfinite(found.residuals[..., 0]).sum() - found.used.sum(),
        curve_rms=found.curve_rms,
        errors=[error._asdict() for error in errors],
    )

    def report() -> Report:
        from distance_keeping.jobs.calibrate.laser_report import laser_report

        return laser_report(path.name, verdict, sightings, found, errors)

    run.report(report)


def _is_bag(path: Path) -> bool:
    if not path.is_file() or path.name == METADATA:
        return True
    with path.open("rb") as file:
        return file.read(64).startswith(SIGNATURES)


def _from_bag(run: Run, log: Log) -> calibrate.Sightings:
    """Each set of dots, with the wall and the recorded attitude interpolated to its stamp."""
    dots, fixes, ups = [], [], []
    for sample in samples_with_progress(run, log, (Role.DOTS, Role.WALL, Role.ATTITUDE)):
        if isinstance(sample, DotsSample) and len(sample.pixels) > 1:
            dots.append(sample)
        elif isinstance(sample, WallFix):
            fixes.append(sample[:3])
        elif isinstance(sample, AttitudeEstimate):
            ups.append((sample.t, *quat2mat(sample.orientation)[2]))
    if not (dots and fixes):
        lacking = "known distances and angles (wall/measured)" if dots else "dots (laser/dots)"
        raise InputError(f"{log.path}: it holds no {lacking}")
    lasers = Counter(len(each.pixels) for each in dots).most_common(1)[0][0]
    dots = [each for each in dots if len(each.pixels) == lasers]
    t = np.array([each.t for each in dots])
    distance, angle = _interpolated(np.array(fixes), t).T
    up = None
    if ups:
        up = _interpolated(np.array(ups), t)
        up[np.isnan(up).any(axis=1)] = 0.0, 0.0, 1.0
    return calibrate.Sightings(np.array([each.pixels for each in dots]), distance, angle, up=up)


def _interpolated(rows: Array, t: Array) -> Array:
    """Rows of a stamp and values, at the times `t`; NaN outside them and in their gaps."""
    stamps, *columns = rows[np.argsort(rows[:, 0])].T
    padded = np.concatenate([[-np.inf], stamps, [np.inf]])
    before = padded[np.searchsorted(stamps, t, side="right")]
    after = padded[np.searchsorted(stamps, t) + 1]
    values = np.column_stack([np.interp(t, stamps, column) for column in columns])
    return np.where((after - before <= _MAX_GAP)[:, None], values, np.nan)
