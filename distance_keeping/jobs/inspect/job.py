"""What a log holds, and what is wrong with it."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from distance_keeping.core.timing import Stamp
from distance_keeping.jobs.frame import job
from distance_keeping.jobs.log_input import opened
from distance_keeping.jobs.run import Run
from distance_keeping.logs import Sample
from distance_keeping.logs.survey import StreamSurvey, Survey, survey
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.report import Report
from distance_keeping.report.series import Series
from distance_keeping.samples import ImuSample

_COLUMNS = (
    *("name", "type", "role", "messages", "rate", "gaps", "longest_step", "duration"),
    *("jumps_forward", "jumps_back", "duplicates", "late", "stuck", "clock_offset"),
)
_LISTED = 12
"""Streams on the terminal."""
_READS_PER_UPDATE = 5000
_MAX_PLOTTED = 1e30


class _Watch:
    """Moves the progress bar, and keeps a thinned copy of the IMU's readings for the report."""

    def __init__(self, update: Callable[..., None], plotted: bool) -> None:
        self.imu = Series(("gx", "gy", "gz", "ax", "ay", "az", "step"))
        self._update = update
        self._plotted = plotted
        self._reads = self._rows = 0
        self._t = math.nan

    def __call__(self, sample: Sample | None) -> None:
        if self._reads % _READS_PER_UPDATE == 0:
            self._update(self._reads, "checking samples" if sample else "counting messages")
        self._reads += 1
        if self._plotted and isinstance(sample, ImuSample):
            row = (self._rows, *sample.gyro, *sample.accel, sample.t - self._t)
            self.imu.add([value if abs(value) < _MAX_PLOTTED else math.nan for value in row])
            self._rows += 1
            self._t = sample.t


@job("inspect")
def inspect_log(run: Run, path: Path, **reading: Any) -> None:
    """Say what the log holds, what is wrong with it, and which jobs it can feed."""
    params = run.params(AttitudeParams)
    with opened(run, path, **reading) as log:
        reads = sum((stream.count or 0) * (2 if stream.role else 1) for stream in log.streams)
        with run.progress(log.path.name, reads or None) as update:
            watch = _Watch(update, run.wants_report)
            found = survey(log, params, watch)
    run.warn(*found.hints, *found.faults)

    rows = [_row(each) for each in found.streams]
    table = run.table("streams.csv", _COLUMNS)
    for row in rows:
        table.add(row)
    contents, uses = _contents(log.format, found), _uses(found)
    for line in (contents, *_listing(found), uses, *_lacks(found)):
        run.say(line)
    run.summary.update(
        messages=found.messages,
        format=log.format,
        duration=found.duration,
        streams=[dict(zip(_COLUMNS, row, strict=True)) for row in rows],
        hints=found.hints,
        faults=found.faults,
        notes=log.notes,
        feeds=_feeds(found),
        missing={name: needs for name, needs in found.missing.items() if needs},
    )
    run.report(lambda: _report(log.path.name, f"{contents} {uses}", found, watch.imu))


def _row(each: StreamSurvey) -> tuple[Any, ...]:
    stream, cadence = each.stream, each.cadence
    faults = (Stamp.GAP, Stamp.LOOP, Stamp.DUPLICATE, Stamp.LATE)
    return (
        *(stream.name, stream.type, stream.role.value if stream.role else "", each.messages),
        *(cadence.rate(), cadence.gaps()[0], cadence.longest_step, cadence.duration),
        *(cadence.faults[fault.value] for fault in faults),
        *(cadence.stuck, each.clock_offset),
    )


def _contents(kind: str, found: Survey) -> str:
    if not found.messages:
        return f"This {kind} holds no messages."
    streams = sum(each.messages > 0 for each in found.streams)
    return (
        f"This {kind} holds {found.messages:,} message{'s' * (found.messages > 1)} in "
        f"{streams:,} stream{'s' * (streams > 1)}, over {found.duration:,.1f} s."
    )


def _listing(found: Survey) -> Iterator[str]:
    listed = sorted(found.streams, key=lambda each: (not each.stream.role, -each.messages))[
        :_LISTED
    ]
    width = min(max((len(each.stream.name) for each in listed), default=0), 48)
    for each in listed:
        stream, rate = each.stream, each.cadence.rate()
        speed = f"{rate:,.1f} Hz" if math.isfinite(rate) else ""
        role = f"read as {stream.role.value}" if stream.role else ""
        yield f"  {stream.name:<{width}} {each.messages:>9,} {speed:>11}  {role}".rstrip()
    if len(found.streams) > _LISTED:
        yield f"  and {len(found.streams) - _LISTED:,} more, in streams.csv"


def _feeds(found: Survey) -> list[str]:
    return [name for name, needs in found.missing.items() if not needs]


def _uses(found: Survey) -> str:
    feeds = _feeds(found)
    return f"It can feed: {', '.join(feeds)}." if feeds else "It can feed none of the commands."


def _lacks(found: Survey) -> Iterator[str]:
    commands: dict[str, list[str]] = {}
    for name, needs in found.missing.items():
        for need in needs:
            commands.setdefault(need, []).append(name)
    for need, names in commands.items():
        yield f"  It lacks {need}, for: {', '.join(names)}."


def _report(name: str, verdict: str, found: Survey, imu: Series) -> Report:
    from distance_keeping.jobs.inspect.report import add_inspection

    report = Report(f"Inspection: {name}", verdict, "good" if _feeds(found) else "warning")
    add_inspection(report, [_row(each) for each in found.streams], found.missing, imu)
    return report
