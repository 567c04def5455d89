"""The tracker of laser_node over footage."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

from distance_keeping.errors import InputError
from distance_keeping.images.footage import Footage, Picture
from distance_keeping.images.overlay import overlay
from distance_keeping.images.tracking import FrameTracker
from distance_keeping.jobs.frame import job
from distance_keeping.jobs.run import Run
from distance_keeping.params.tracker import TrackerParams
from distance_keeping.report.document import Level, Report
from distance_keeping.report.series import Series

_OVERLAYS = 4
"""Spread over the footage. The first frame of each outcome is shown as well."""

_NAMED_FAULTS = 20


@job("dots")
def track_dots(run: Run, paths: tuple[Path, ...]) -> None:
    """Track the laser dots in image files, folders of them, or videos, into dots.csv (pixels)."""
    footage = Footage(paths)
    total = footage.count()
    tracking = _Tracking(run, run.params(TrackerParams), total)
    with run.progress("Tracking", total) as update:
        for index, picture in enumerate(footage):
            tracking.add(index, picture)
            update(index)
    run.warn(*footage.notes)
    tracking.conclude(paths[0].name)


class _Tracking:
    def __init__(self, run: Run, params: TrackerParams, total: int) -> None:
        self._run, self._frames = run, FrameTracker(params)
        self._tracker = self._frames.tracker
        lasers = range(len(params.laser.origins) // 3)
        self._columns = [f"{axis}{laser}" for laser in lasers for axis in "uv"]
        self._table = run.table("dots.csv", ["frame", *self._columns])
        self._sources = run.table("frames.csv", ["frame", "source", "outcome"])
        self._series = Series(tuple(self._columns))
        self._outcomes = Counter(found=0, partial=0, unseen=0, unreadable=0)
        self._faults: list[str] = []
        self._overlays: list[tuple[str, Any]] = []
        self._spacing = math.ceil(total / _OVERLAYS)
        self._t = 0.0

    def add(self, index: int, picture: Picture) -> None:
        self._t += picture.period
        row = [math.nan] * len(self._columns)
        if picture.image is None:
            outcome = "unreadable"
            self._faults.append(picture.fault)
        else:
            self._frames.track_image(self._t, picture.image)
            row = [value for pixel in self._frames.raw_pixels for value in pixel] or row
            hidden = sum(map(math.isnan, row))
            outcome = "unseen" if hidden == len(row) else "partial" if hidden else "found"
            due = index % self._spacing == 0 and len(self._overlays) < 2 * _OVERLAYS
            if self._run.wants_report and (due or not self._outcomes[outcome]):
                drawn = overlay(picture.image, self._frames.raw_pixels, self._tracker.windows)
                self._overlays.append((f"{picture.name}: {outcome}", drawn))
        self._outcomes[outcome] += 1
        self._table.add([index, *row])
        self._sources.add([index, picture.name, outcome])
        self._series.add((index, *row))

    def conclude(self, name: str) -> None:
        run, outcomes, frames = self._run, self._outcomes, self._outcomes.total()
        faults = [f"{fault}." for fault in self._faults[:_NAMED_FAULTS]]
        if len(self._faults) == frames:
            raise InputError("\n".join(faults))
        if len(self._faults) > len(faults):
            faults.append(f"frames.csv lists all {len(self._faults):,} unreadable files.")
        run.warn(*faults)
        status = self._tracker.status()
        if not outcomes["found"]:  # These speak of the last frame alone.
            run.warn(*status.warnings)
        elif off_beam := status.counts["off_beam"]:
            run.warn(
                f"The dots miss their beams' lines in {off_beam:,} of {frames:,} frames. "
                "For distances, check 'camera' and 'laser', or run 'calibrate laser'."
            )
        verdict = (
            f"Every dot was found in {outcomes['found']:,} of {frames:,} frames, "
            f"only some in {outcomes['partial']:,}, and none in {outcomes['unseen']:,}."
        )
        run.say(verdict)
        run.summary.update(frames=frames, **outcomes, tracker=status.counts)
        run.report(lambda: self._report(f"Dots: {name}", verdict))

    def _report(self, title: str, verdict: str) -> Report:
        from distance_keeping.jobs.dots.report import add_dots

        share = self._outcomes["found"] / self._outcomes.total()
        level: Level = "good" if share >= 0.5 else "warning" if share else "bad"
        report = Report(title, verdict, level)
        report.facts({outcome.capitalize(): count for outcome, count in self._outcomes.items()})
        add_dots(report, self._series, len(self._columns) // 2, self._overlays)
        return report
