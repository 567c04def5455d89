"""Dots for a log that has a camera's frames, but no dots of its own."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from distance_keeping.core.blocks import Block, in_blocks
from distance_keeping.images.frames import CameraInfo, Frame
from distance_keeping.jobs.log_input import (
    WarningWatch,
    blocks_with_progress,
    log_params,
    samples_with_progress,
)
from distance_keeping.jobs.run import Run
from distance_keeping.logs import Log, Role, Sample
from distance_keeping.logs.log import CAMERA_ROLES


def samples_with_dots(
    run: Run, log: Log, roles: Iterable[Role], carrier: Path | None
) -> Iterator[Sample]:
    """The samples of `roles`. Where dots are lacking, those of each frame stand in its place."""
    if log.needs_tracker:
        return _tracked(run, samples_with_progress(run, log, {*roles, *CAMERA_ROLES}), carrier)
    if Role.IMAGE in log.roles and Role.DOTS not in log.roles:
        run.warn("The log has several cameras: choose one to track with --topic image=NAME.")
    return samples_with_progress(run, log, roles)


def blocks_with_dots(
    run: Run, log: Log, roles: Iterable[Role], carrier: Path | None
) -> Iterator[Block]:
    """The same in blocks."""
    if Role.IMAGE in log.roles and Role.DOTS not in log.roles:
        return in_blocks(samples_with_dots(run, log, roles, carrier))
    return blocks_with_progress(run, log, roles)


def _tracked(run: Run, samples: Iterable[Sample], carrier: Path | None) -> Iterator[Sample]:
    from distance_keeping.images.tracking import FrameTracker  # Few logs need OpenCV.
    from distance_keeping.params.tracker import TrackerParams

    tracker = FrameTracker(log_params(run, TrackerParams, carrier))
    watch, start = WarningWatch(run, tracker.status), None
    for sample in samples:
        if isinstance(sample, CameraInfo):
            tracker.calibrate(sample)
        elif isinstance(sample, Frame):
            start = sample.t if start is None else start
            if dots := tracker.track(sample):
                yield dots
            watch.tick(sample.t - start)
        else:
            yield sample
    watch.look()
    run.summary["tracker"] = tracker.status().counts
    run.say("The log has no laser dots, so they were tracked in its images.")
