"""The inspection track of `replay`: track.csv, and its comparison with a reference."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.dive.alignment import Alignment, DegenerateError, align
from distance_keeping.dive.track import COLUMNS, Tracker
from distance_keeping.errors import InputError
from distance_keeping.jobs.run import Run
from distance_keeping.logs import Log, Role
from distance_keeping.logs.log import WALL_ROLES
from distance_keeping.logs.positions import read_positions, true_positions
from distance_keeping.report import Report

_ROWS_KEPT = 4096
"""For the alignment and the plots. A longer track is thinned evenly."""
_LEAST_SIGMAS = 2.0
"""Standard deviations that the vehicle must get from its start, for the track to say something."""
_LEAST_TRAVEL = 1.0
"""m along the wall."""
_LONGEST_GAP = 10.0
"""s. The reference is not interpolated across more."""
_SOURCES = {
    "speed": "the measured sideways speed",
    "accelerometer": "quick changes of speed from a start at rest",
    "curvature": "the turn of the wall and the curvature given",
    "slide_speed": "the slide speed given",
}


def _size_sigma(track: Mapping[str, Any]) -> Any:
    """m of a position's uncertainty without that of north, which only turns the whole track."""
    turning = (track["x_yaw"] ** 2 + track["y_yaw"] ** 2) / (track["yaw_variance"] + 1e-12)
    return np.sqrt(np.maximum(track["x_variance"] + track["y_variance"] - turning, 0.0))


class TrackOutput:
    """Writes what `tracker` gives. The reference is read at once, to fail early."""

    def __init__(
        self,
        run: Run,
        log: Log,
        reference: Path | None,
        slide_speed: float | None,
        curvature: float,
    ) -> None:
        for option, value in (("--slide-speed", slide_speed), ("--curvature", curvature)):
            if not abs(value or 0.0) <= 5:
                raise InputError(f"{option} {value}: expected a number from -5 to 5")
        self.tracker = Tracker(self._keep, slide_speed, curvature)
        self._run, self._reference_path = run, reference
        self._table = run.table("track.csv", COLUMNS)
        self._reference: Array = np.empty((0, 3))
        has_wall = log.roles & WALL_ROLES or log.needs_tracker
        if reference:
            self._reference = read_positions(reference, run.warn)
        elif has_wall and [stream.role for stream in log.streams].count(Role.TRUTH) == 1:
            self._reference = true_positions(log)
        self._kept: Array = np.empty((0, len(COLUMNS)))
        self._last: Array = self._kept
        self._rows, self._stride = 0, 1
        self._alignment: Alignment | None = None
        self._matched: Array | None = None
        self._lines: list[str] = []
        self._informative = False

    def _keep(self, rows: Array) -> None:
        self._table.add_block(rows)
        self._kept = np.vstack([self._kept, rows[-self._rows % self._stride :: self._stride]])
        self._rows += len(rows)
        self._last = rows[-1]
        if len(self._kept) > _ROWS_KEPT:
            self._kept, self._stride = self._kept[::2], 2 * self._stride

    def conclude(self) -> None:
        """Give the run the summary's `track`, and the same in words."""
        self.tracker.flush()
        summary: dict[str, Any] = {"rows": self._rows}
        self._run.summary["track"] = summary
        if not self._rows:
            if self._reference_path:
                self._run.warn("--reference was not used: without a wall there is no track.")
            return
        end = dict(zip(COLUMNS, self._last.tolist(), strict=True))
        sigma, sources = math.sqrt(end["x_variance"] + end["y_variance"]), self.tracker.sources
        self._informative = bool(sources) and self._leaves_its_bounds()
        summary.update(end=(end["x"], end["y"]), end_sigma=sigma, sources=sources)
        summary["informative"] = self._informative
        if self._informative:
            reach = 2 * _size_sigma(end)
            basis = ", and ".join(_SOURCES[source] for source in sources)
            self._lines.append(
                f"The track ends {math.hypot(end['x'], end['y']):.1f} ± {reach:.1f} m from its "
                f"start. Travel along the wall rests on {basis}."
            )
        elif {*sources} - {"accelerometer"}:
            self._lines.append("The track is not drawn: the travel is within its own uncertainty.")
        if len(self._reference):
            said = len(self._lines)
            summary["alignment"] = self._compare()
            if not (self._informative or self._reference_path):
                del self._lines[said:]
        for line in self._lines:
            self._run.say(line)

    def _leaves_its_bounds(self) -> bool:
        """Whether the place on the wall ever moves by more than its uncertainty."""
        track = dict(zip(COLUMNS, self._kept.T, strict=True))
        moved = np.hypot(*(track[name] - track[name][0] for name in ("wall_x", "wall_y")))
        sigma = _size_sigma(track)
        return bool(np.any((moved > _LEAST_TRAVEL) & (moved > _LEAST_SIGMAS * sigma)))

    def _compare(self) -> dict[str, Any]:
        t, stamps = self._kept[:, 0], self._reference[:, 0]
        matched = np.column_stack([np.interp(t, stamps, xy) for xy in self._reference.T[1:]])
        bounds = np.concatenate([[-np.inf], stamps, [np.inf]])
        after = bounds[np.searchsorted(bounds, t)]
        common = after - bounds[np.searchsorted(bounds, t, side="right") - 1] <= _LONGEST_GAP
        if self._reference_path and not common.any():
            self._run.warn(
                f"{self._reference_path} has no position at any stamp of the track. It runs from "
                f"{stamps[0]:.1f} to {stamps[-1]:.1f} s, and the track from {t.min():.1f} to "
                f"{t.max():.1f} s; both must be on one clock."
            )
        figures = {"points": int(common.sum()), "scale_error": None, "residual": None}
        try:
            fit = self._alignment = align(self._kept[common, 1:3], matched[common])
        except DegenerateError as cause:
            self._lines.append(f"The track cannot be aligned with the reference: {cause}.")
            return figures | {"degenerate": str(cause)}
        self._matched = np.where(common[:, None], matched, np.nan)
        self._lines.append(
            f"Against the reference, its scale error is {100 * fit.scale_error:+.1f} %, it is "
            f"turned by {-math.degrees(fit.rotation):.1f}°, and {fit.residual:.2f} m RMS remain."
        )
        return figures | fit._asdict() | {"scale_error": fit.scale_error, "degenerate": None}

    def add_to(self, report: Report, start: float) -> None:
        """Draw the track, if it says something. Time counts from the stamp `start`."""
        from distance_keeping.jobs.replay.track_report import add_track

        if self._rows and not self._informative:
            report.note(
                "No track is drawn, since the log does not show travel along the wall. That takes "
                "a DVL's sideways speed, --slide-speed or --curvature."
            )
        elif len(self._kept) > 1:
            track = dict(zip(COLUMNS, self._kept.T, strict=True))
            track["t"] = track["t"] - start
            reference = None
            if self._alignment and self._matched is not None:
                reference = self._alignment.to_track(self._matched)
            add_track(report, track, reference, " ".join(self._lines))
