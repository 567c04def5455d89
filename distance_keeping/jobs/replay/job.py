"""The estimators of ukf_node and ekf_node over a log."""

import contextlib
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from transforms3d.euler import quat2euler

from distance_keeping.attitude.estimator import estimate_from_row
from distance_keeping.core.blocks import ORIENTATION, Block
from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError
from distance_keeping.jobs.estimates import AttitudeOutput, Episodes, WallOutput
from distance_keeping.jobs.frame import job
from distance_keeping.jobs.log_dots import blocks_with_dots
from distance_keeping.jobs.log_input import (
    CHAIN_ROLES,
    WarningWatch,
    log_params,
    opened,
)
from distance_keeping.jobs.replay.track import TrackOutput
from distance_keeping.jobs.run import Run
from distance_keeping.logs import BagWriter, Log, LogOptions, Role
from distance_keeping.logs.log import WALL_ROLES
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.wall import WallParams
from distance_keeping.report.document import Level, Report
from distance_keeping.report.series import Series
from distance_keeping.samples import (
    AttitudeEstimate,
    HeadingSample,
    SpeedSample,
    WallEstimate,
    WallFix,
)
from distance_keeping.wall import Innovation
from distance_keeping.wall.chain import EstimatorChain

_TOPICS = {AttitudeEstimate: "imu/data", WallEstimate: "wall/odometry", WallFix: "wall/fix"}
_NO_INPUTS = (AttitudeEstimate, WallEstimate, SpeedSample)


@job("replay")
def replay_log(
    run: Run,
    path: Path,
    *,
    bag: bool = False,
    ignore_bag_params: bool = False,
    reference: Path | None = None,
    slide_speed: float | None = None,
    curvature: float = 0.0,
    **reading: Any,
) -> None:
    """Run both estimators over the log, and explain the dive.

    `bag` also writes the estimates as a bag. `slide_speed` (m/s) and `curvature` (1/m) inform the
    track along the wall, which is compared with the track in `reference`.
    """
    with opened(run, path, **reading) as log, contextlib.ExitStack() as stack:
        carrier = None if ignore_bag_params else log.path
        params = log_params(run, AttitudeParams, carrier), log_params(run, WallParams, carrier)
        writer = stack.enter_context(BagWriter(run.path("estimates"), params)) if bag else None
        chosen = Role.IMU in LogOptions.from_arguments(reading.get("topics", ())).topics
        track = TrackOutput(run, log, reference, slide_speed, curvature)
        dive = _Replay(
            run, log, *params, writer, track, fused_imu=not chosen and _imu_is_fused(log)
        )
        dive.play(blocks_with_dots(run, log, dive.roles, carrier))
    dive.conclude()


def _inputs_of(block: Block) -> Block:
    return Block(block.imu, [each for each in block.others if type(each[1]) not in _NO_INPUTS])


def _imu_is_fused(log: Log) -> bool:
    """Whether the only IMU topic is the one that ekf_node listens to."""
    return any(s.role is Role.IMU and f"/{s.name}".endswith("/imu/data") for s in log.streams)


class _Replay:
    """One pass of the chain over a log. `roles` are the streams that it wants."""

    def __init__(
        self,
        run: Run,
        log: Log,
        attitude: AttitudeParams,
        wall: WallParams,
        bag: BagWriter | None,
        track: TrackOutput,
        fused_imu: bool,
    ) -> None:
        self._run, self._log, self._bag, self._fused_imu = run, log, bag, fused_imu
        self._attitude, self._wall, self._track = AttitudeOutput(run), WallOutput(run), track
        self._chain = EstimatorChain(
            attitude, wall, self._keep_innovation, trust_orientation=fused_imu, guarded=False
        )
        self._episodes = Episodes(self._chain.attitude.conditions)
        self._attitude_watch = WarningWatch(run, self._chain.attitude.warnings)
        self._wall_watch = WarningWatch(run, self._chain.wall.warnings)
        self._recorded_attitude = Series(("roll", "pitch", "yaw"))
        self._recorded_wall = Series(WallEstimate._fields[1:5])
        self._innovations: list[tuple[Innovation, float]] = []
        self._start: float | None = None
        self._has_imu = Role.IMU in log.roles
        self._has_wall = bool(log.roles & WALL_ROLES) or log.needs_tracker
        self.roles = set(CHAIN_ROLES) if self._has_imu else {*CHAIN_ROLES, Role.ATTITUDE}
        if self._has_wall and [stream.role for stream in log.streams].count(Role.SPEED) == 1:
            self.roles.add(Role.SPEED)
        if run.wants_report:  # Recorded estimates are only drawn, so rival topics are no error.
            found = [stream.role for stream in log.streams]
            self.roles |= {r for r in (Role.ATTITUDE, Role.WALL_ESTIMATE) if found.count(r) == 1}

    def play(self, blocks: Iterable[Block]) -> None:
        """Feed the chain, and write what comes out."""
        for block in blocks:
            if self._run.wants_report:
                self._draw_recorded(block)
            for _, sample in block.others if Role.SPEED in self.roles else ():
                if type(sample) is SpeedSample:
                    self._track.tracker.add_speed(sample)
            if self._has_imu:
                self._play_block(block if self.roles <= CHAIN_ROLES else _inputs_of(block))
            else:
                for _, sample in block.others:
                    self._play_without_imu(sample)
            for each in self._innovations:  # Together, which is quicker than between ticks.
                self._wall.add_innovation(*each)
            self._innovations.clear()
        self._episodes.finish()
        self._wall.finish()

    def _play_block(self, block: Block) -> None:
        attitudes, batches = self._chain.add_block(block, self._watch_attitude)
        is_estimated = ~np.isnan(attitudes[:, 0])
        t, counts, written = block.imu[:, 0], range(len(attitudes) + 1), 0
        if not is_estimated.all():
            t, attitudes = t[is_estimated], attitudes[is_estimated]
            counts = np.append(0, is_estimated.cumsum()).tolist()
        results: list[tuple[int, WallEstimate | WallFix]] = []
        for batch in batches:
            results += batch
            self._wall_watch.tick(self._elapsed(batch[-1][1].t))
        walls: list[tuple[int, WallEstimate]] = []
        for index, result in results:
            self._wall.add(result)
            if self._bag:
                rows, written = slice(written, counts[index]), counts[index]
                self._write_attitudes(self._bag, t[rows], attitudes[rows])
                self._bag.write(_TOPICS[type(result)], result)
            if type(result) is WallEstimate:
                walls.append((counts[index], result))
        if self._bag:
            self._write_attitudes(self._bag, t[written:], attitudes[written:])
        if len(t):
            self._attitude.add_rows(t, attitudes)
            self._episodes.add_rows(t, attitudes)
        if self._has_wall:
            for _, sample in block.others if not self._attitude.rows else ():
                if type(sample) is HeadingSample:
                    self._track.tracker.add_heading(sample)
            self._track.tracker.add_block(t, attitudes, walls)

    def _play_without_imu(self, sample: Any) -> None:
        tracker = self._track.tracker
        if type(sample) in (WallEstimate, SpeedSample):
            return
        if type(sample) is AttitudeEstimate:
            tracker.add_attitude(sample)
            results = self._chain.add_attitude(sample)
        else:
            if type(sample) is HeadingSample:
                tracker.add_heading(sample)
            _, results = self._chain.add(sample)
        for result in results:
            self._wall.add(result)
            if self._bag:
                self._bag.write(_TOPICS[type(result)], result)
            if isinstance(result, WallEstimate):
                tracker.add_wall(result)
        if results:
            self._wall_watch.tick(self._elapsed(results[-1].t))

    def _watch_attitude(self, t: float) -> None:
        self._attitude_watch.tick(self._elapsed(t))

    @staticmethod
    def _write_attitudes(bag: BagWriter, t: Array, attitudes: Array) -> None:
        for stamp, row in zip(t.tolist(), attitudes.tolist(), strict=True):
            bag.write(_TOPICS[AttitudeEstimate], estimate_from_row(stamp, tuple(row)))

    def _draw_recorded(self, block: Block) -> None:
        for row in block.imu.tolist() if self._fused_imu else ():
            self._draw_orientation(row[0], row[ORIENTATION])
        for _, sample in block.others:
            if type(sample) is WallEstimate:
                self._recorded_wall.add(sample[:5])
            elif type(sample) is AttitudeEstimate:
                self._draw_orientation(sample.t, sample.orientation)

    def _draw_orientation(self, t: float, orientation: Sequence[float]) -> None:
        if 0.5 < math.hypot(*orientation) < 2:
            self._recorded_attitude.add((t, *quat2euler(orientation)))

    def _keep_innovation(self, innovation: Innovation) -> None:
        pitch = self._chain.wall.pitch if innovation.accepted else math.nan
        self._innovations.append((innovation, pitch))

    def _elapsed(self, t: float) -> float:
        if self._start is None:
            self._start = t
        return t - self._start

    def conclude(self) -> None:
        """Give the run its answer, summary and report."""
        run, attitude, wall = self._run, self._attitude, self._wall
        if self._has_imu:
            self._attitude_watch.look()
        if self._has_wall:
            self._wall_watch.look()
        statuses = {"attitude": self._chain.attitude.status(), "wall": self._chain.wall.status()}
        lines = [self._wall_verdict(), self._attitude_verdict()]
        if not (attitude.rows or wall.rows):
            causes = [*statuses["attitude"].warnings, *statuses["wall"].warnings, *self._log.notes]
            raise InputError("\n".join([f"{self._log.path}: nothing to replay.", *lines, *causes]))
        for line in lines:
            run.say(line)
        if wall.pitch is not None:
            run.say(f"The wall leans back by {math.degrees(wall.pitch):.1f}° on average.")
        self._track.conclude()
        if run.summary["bag_params"]:
            run.say("The parameters in the bag were used, under those of --params.")
        for (name, status), rows in zip(statuses.items(), (attitude.rows, wall.rows), strict=True):
            run.summary[name] = {"rows": rows, "mode": status.mode, "counts": status.counts}
        run.summary["episodes"] = self._episodes.summary()
        run.summary.update(dropouts=wall.dropouts, longest_dropout=self._longest_dropout())
        run.summary["wall_pitch"] = wall.pitch
        failed = (self._has_wall and not wall.rows) or (self._has_imu and not attitude.rows)
        run.report(lambda: self._report(" ".join(lines), "bad" if failed else "good"))

    def _longest_dropout(self) -> float:
        return max((end - start for start, end in self._wall.longest_dropouts), default=0.0)

    def _attitude_verdict(self) -> str:
        if self._attitude.rows:
            return f"The orientation was estimated for {self._attitude.rows:,} IMU samples."
        if self._has_imu:
            return "There is no attitude estimate: none of the IMU samples is usable."
        return "There is no attitude estimate: the log has no IMU samples (gyro and accelerometer)."

    def _wall_verdict(self) -> str:
        wall, counts = self._wall, self._chain.wall.status().counts
        if not self._has_wall:
            return "There is no wall estimate: the log has no laser dots or wall measurements."
        if wall.last is None:
            causes = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
            return f"There is no wall estimate: no measurement could be used ({causes or 'none'})."
        blind = "There was no dropout."
        if wall.dropouts:
            blind = f"Dropouts: {wall.dropouts:,}, the longest {self._longest_dropout():.1f} s."
        return (
            f"The wall was tracked from {counts['fixes']:,} measurements, with "
            f"{counts['rejected']:,} more rejected. {blind} The vehicle ends "
            f"{wall.last.distance:.2f} m from the wall, at {math.degrees(wall.last.angle):.1f}°."
        )

    def _report(self, verdict: str, level: Level) -> Report:
        from distance_keeping.jobs.attitude.report import add_attitude
        from distance_keeping.jobs.replay import report as parts

        attitude, wall, start = self._attitude.series, self._wall, self._start or 0.0
        recorded = self._recorded_attitude, self._recorded_wall
        for series in (attitude, wall.series, wall.accepted, wall.rejected, *recorded):
            series.origin = start
        dropouts = [(begin - start, end - start) for begin, end in wall.longest_dropouts]
        report = Report(f"Replay: {self._log.path.name}", verdict, level)
        if wall.rows:
            fixes = parts.Fixes(wall.accepted, wall.rejected)
            parts.add_wall(report, wall.series, fixes, self._recorded_wall, dropouts)
        if self._has_wall:
            parts.add_wall_counts(report, self._chain.wall.status())
        self._track.add_to(report, start)
        if len(attitude):
            if len(self._recorded_attitude):
                parts.add_recorded_attitude(report, attitude, self._recorded_attitude)
            add_attitude(report, attitude, self._chain.attitude.status(), self._episodes.summary())
        return report
