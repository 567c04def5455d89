"""The filter of ukf_node over a log."""

import math
from pathlib import Path
from typing import Any

from distance_keeping.attitude import AttitudeEstimator, AttitudeSmoother
from distance_keeping.errors import InputError
from distance_keeping.jobs.attitude.truth import TruthCheck, verdict
from distance_keeping.jobs.estimates import AttitudeOutput, Episodes
from distance_keeping.jobs.frame import job
from distance_keeping.jobs.log_input import WarningWatch, opened, samples_with_progress
from distance_keeping.jobs.run import Run
from distance_keeping.logs import Log, LogOptions, Role
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.report import Report
from distance_keeping.samples import AttitudeEstimate, FieldSample, HeadingSample, ImuSample

_TRUTH_ROLES = (Role.TRUTH, Role.ATTITUDE)


@job("attitude")
def estimate_attitude(
    run: Run,
    path: Path,
    *,
    smooth: bool = False,
    truth: Path | None = None,
    truth_offset: float | None = None,
    **reading: Any,
) -> None:
    """Estimate the orientation over the log, into attitude.csv.

    It is scored against `truth`, whose time is the IMU's plus `truth_offset` (s; None finds it).
    """
    source = {"path": path, **reading}
    if truth is None and truth_offset is not None:
        raise InputError("--truth-offset needs --truth FILE")
    check = None
    if truth is not None:
        check, source = _truth_check(truth, truth_offset, source)
    estimation = _Estimation(run, smooth, check)
    with opened(run, **source) as log:
        estimation.play(log)
    estimation.conclude(log)


def _truth_check(
    path: Path, offset: float | None, source: dict[str, Any]
) -> tuple[TruthCheck, dict[str, Any]]:
    """The check against `path`, and the options that are left for LOG."""
    options = LogOptions.from_arguments(**{k: v for k, v in source.items() if k != "path"})
    if path.samefile(source["path"]):
        return TruthCheck(path, options, offset or 0.0), source
    topics = options.topics.items()
    for_truth = LogOptions({role: name for role, name in topics if role in _TRUTH_ROLES})
    for_log = [f"{role.value}={name}" for role, name in topics if role not in _TRUTH_ROLES]
    return TruthCheck(path, for_truth, offset), {**source, "topics": for_log}


class _Estimation:
    """One pass of the filter over a log, and the backward pass if it is asked for."""

    def __init__(self, run: Run, smooth: bool, check: TruthCheck | None) -> None:
        self._run, self._smooth, self._check = run, smooth, check
        self._params = run.params(AttitudeParams)
        self._estimator = (AttitudeSmoother if smooth else AttitudeEstimator)(self._params)
        self._output = AttitudeOutput(run)
        self._episodes = Episodes(self._estimator.conditions)
        self._watch = WarningWatch(run, self._estimator.warnings)
        self._imu_samples = 0

    def play(self, log: Log) -> None:
        """Feed the filter, and write what comes out."""
        start = None
        for sample in samples_with_progress(self._run, log, (Role.IMU, Role.FIELD, Role.COMPASS)):
            assert isinstance(sample, ImuSample | FieldSample | HeadingSample)
            self._imu_samples += isinstance(sample, ImuSample)
            if isinstance(sample, HeadingSample) and not self._imu_samples:
                continue  # As ukf_node does.
            if estimate := self._estimator.add(sample):
                if start is None:
                    start = self._output.series.origin = estimate.t
                self._watch.tick(estimate.t - start)
                self._episodes.tick(estimate.t)
                if self._check and isinstance(sample, ImuSample):
                    self._check.add_reading(sample)
                if not self._smooth:
                    self._keep(estimate)
        if isinstance(self._estimator, AttitudeSmoother):
            with self._run.progress("Smoothing"):
                for smoothed in self._estimator.smoothed():
                    self._keep(smoothed)
        self._output.flush()
        self._episodes.finish()

    def _keep(self, estimate: AttitudeEstimate) -> None:
        self._output.add(estimate)
        if self._check:
            self._check.add(estimate)

    def conclude(self, log: Log) -> None:
        """Give the run its answer, summary and report."""
        run, output, status = self._run, self._output, self._estimator.status()
        if not output.rows:
            cause = f"none of its {self._imu_samples:,} IMU samples is usable"
            if not self._imu_samples:
                cause = "it holds no IMU samples (gyro and accelerometer)"
            raise InputError(" ".join([f"{log.path}: {cause}.", *log.notes, *status.warnings]))
        self._watch.look()
        run.summary.update(
            imu_samples=self._imu_samples,
            rows=output.rows,
            smoothed=self._smooth,
            gyro_bias=output.last[6:9],
            mode=status.mode,
            counts=status.counts,
            episodes=self._episodes.summary(),
        )
        lines, comparison = [self._verdict()], None
        if self._check:
            comparison = self._check.conclude(run, self._params, status.mode != "relative_yaw")
            lines.append(verdict(run.summary["truth"]))
        for line in lines:
            run.say(line)

        def build() -> Report:
            from distance_keeping.jobs.attitude.report import add_attitude, add_comparison

            report = Report(f"Attitude: {log.path.name}", " ".join(lines))
            episodes = run.summary["episodes"]
            if comparison:
                figures = run.summary["truth"]
                add_comparison(report, comparison, figures, episodes, output.series.origin)
            add_attitude(report, output.series, status, episodes)
            return report

        run.report(build)

    def _verdict(self) -> str:
        angles = self._output.last[:3]
        roll, pitch, yaw = (round(math.degrees(angle), 1) + 0.0 for angle in angles)  # no -0.0
        return (
            f"The orientation was {'smoothed' if self._smooth else 'estimated'} for "
            f"{self._output.rows:,} of {self._imu_samples:,} IMU samples. "
            f"It ends at roll {roll:.1f}°, pitch {pitch:.1f}° and yaw {yaw:.1f}°."
        )
