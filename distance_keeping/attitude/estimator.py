"""The attitude filter as its drivers see it: samples in, estimates and a status out."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from distance_keeping.attitude.calibration import Calibration
from distance_keeping.attitude.hints import SensorHints
from distance_keeping.attitude.pending import PendingAids
from distance_keeping.attitude.state import COMPASS, FIELD, Records, new_settings, new_state
from distance_keeping.attitude.step import (
    CONDITIONS,
    DISTURBED,
    FLAGS,
    INPUTS,
    OUTPUTS,
    RUNNERS,
    SILENCE,
)
from distance_keeping.core.blocks import ACCEL, GYRO, Block, imu_sample, lengths, run_stops
from distance_keeping.core.numerics import Array
from distance_keeping.core.timing import MAX_STAMP, RateMeter, Stamp, StampPolicy
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.samples import AttitudeEstimate, FieldSample, HeadingSample, ImuSample
from distance_keeping.status import Status

# Past any real sensor: rad/s, m/s2, rad, and a field in any unit that a driver might use.
_MAX_RATE, _MAX_ACCEL, _MAX_YAW, _MIN_FIELD, _MAX_FIELD = 200.0, 5e3, 1e6, 1e-30, 1e30
_LOW_RATE = 10.0
"""Hz"""
_NOTICE = 10.0
"""s for which a jump in time or a gyro fault stays among the warnings."""
_NAMES = {FIELD: "field", COMPASS: "compass"}
_MONITORS = {"freeze": "gyro_frozen", "clipping": "gyro_clipped"}
_GYRO_WARNINGS = {
    "freeze": "The gyro froze at a false reading and was ignored: check its wiring and driver.",
    "clipping": "The gyro clipped at the end of its range: set a wider range, or turn more slowly.",
}
NO_GRAVITY = (
    "The accelerometer reads about zero, so there is no estimate: it must include gravity. Use the "
    "driver's raw acceleration, not a linear one with gravity removed, or check the sensor."
)
_DEFAULTS = AttitudeParams()
_Jump = tuple[float, str] | None
"""The stamp of the last jump in time, and its warning."""


def estimate_from_row(t: float, row: tuple[Any, ...]) -> AttitudeEstimate:
    """The estimate in a row of the columns that `step` describes."""
    return AttitudeEstimate(t, row[:4], row[4:7], row[7:10], row[10:13], row[13:22], row[22:25])


class AttitudeEstimator:
    """Orientation, rate and gyro bias, one sample at a time and on the samples' stamps.

    Construction compiles or loads every kernel. An instance is for one thread at a time.
    """

    _longest_run = 1.0
    """s of a block that go through the kernel in one call."""

    def __init__(self, params: AttitudeParams = _DEFAULTS) -> None:
        self._params = params
        self._settings = new_settings(params)
        self._sample, self._row = np.zeros((1, INPUTS)), np.zeros((1, OUTPUTS))
        self._run = RUNNERS[params.attitude_model]
        self._aided = params.attitude_model != "paper"
        self._calibration = Calibration(params)
        self.reset()
        self._run(
            new_state(params), self._settings, self._sample, self._pending.all(), self._row, 0
        )

    def reset(self) -> None:
        """Forget everything, the counts too."""
        self._state = new_state(self._params)
        self._stamps = StampPolicy(self._params.max_imu_gap)
        self._pending = PendingAids()
        self._hints = SensorHints(self._params)
        self._imu_meter = RateMeter()
        self._meters = {source: RateMeter() for source in _NAMES}
        self._last_aid_stamps = dict.fromkeys(_NAMES, math.nan)
        self._counts = {"invalid": 0, "duplicate": 0, "restarts": 0}
        self._now = math.nan
        self._flags: tuple[float, ...] = (0.0,) * len(CONDITIONS)
        self._jump: _Jump = None
        self._undo: tuple[Records, _Jump] = (self._state.copy(), None)

    def add(self, sample: ImuSample | FieldSample | HeadingSample) -> AttitudeEstimate | None:
        """Take one sample, and return the estimate at its stamp if it is an accepted IMU sample.

        A field or heading waits for the first IMU sample with a later stamp. A sample that cannot
        be used is counted in `status()`; no number makes this raise. There is no estimate while the
        accelerometer shows no gravity.
        """
        if self._calibration.needed:
            sample = self._calibration.apply(sample)
        return self._add(sample)

    def add_block(self, block: Block, look: Callable[[float], None] = lambda _: None) -> Array:
        """As `add` for IMU samples, fields and headings, with the same results and much faster.

        Returns (N, `step.OUTPUTS`), a row for each IMU sample. About once a second of stamps,
        `look` is called with the latest estimate's, and may ask for the `status`.
        """
        imu, others = self._calibration.of_block(block) if self._calibration.needed else block
        samples, out = self._as_inputs(imu), np.full((len(imu), OUTPUTS), math.nan)
        stamps, stops = imu[:, 0].tolist(), run_stops(samples[:, 0] > 0.0)
        waiting, done = deque(others), 0
        while done < len(stamps):
            follows_on = stamps[done] - self._stamps.last == samples.item(done, 0)
            stop = stops[bisect_left(stops, done)] if follows_on else done
            end = bisect_left(stamps, stamps[done] + self._longest_run, done, stop)
            readings, after = [], max(end, done + 1)
            while waiting and waiting[0][0] < after:
                index, reading = waiting.popleft()
                readings.append((index - done, reading))
            if end > done:
                self._add_run(stamps[done:end], samples[done:end], readings, out[done:end])
            else:
                for _, reading in readings:
                    self._add(reading)
                if self._add(imu_sample(imu[done].tolist())):
                    out[done] = self._row
            done = after
            if not math.isnan(out.item(done - 1, 0)):
                look(stamps[done - 1])
        for _, reading in waiting:
            self._add(reading)
        return out

    def _as_inputs(self, imu: Array) -> Array:
        """Rows for the kernel. The step is 0 for a sample that needs any judgement."""
        samples = np.zeros((len(imu), INPUTS))
        samples[:, 1:7] = imu[:, 1:7]
        with np.errstate(all="ignore"):
            steps = np.diff(imu[:, 0], prepend=self._stamps.last)
        is_plain = self._stamps.are_plain(steps) & (abs(imu[:, 0]) < MAX_STAMP)
        is_plain &= lengths(imu[:, GYRO]) < _MAX_RATE / 2
        is_plain &= lengths(imu[:, ACCEL]) < _MAX_ACCEL / 2
        samples[:, 0] = np.where(is_plain & (not self._params.constant_dt), steps, 0.0)
        return samples

    def _add_run(
        self, stamps: list[float], samples: Array, readings: list[tuple[int, Any]], out: Array
    ) -> None:
        self._hints.add_run(stamps[-1], samples[:, :7], readings)
        for index, reading in readings:
            self._add_reading(reading, self._imu_meter.count + index)
        aids = self._pending.due_over(stamps, samples[:, 0], self._imu_meter.count)
        samples[:, -1] = aids[:, 0].searchsorted(np.arange(len(stamps)), "right")
        self._stamps.follow(stamps)
        self._imu_meter.extend(stamps)
        self._now = stamps[-1]
        self._advance(samples, aids[:, 1:].copy(), out)
        self._flags = tuple(out[-1, FLAGS:].tolist())

    def _advance(self, samples: Array, aids: Array, out: Array) -> None:
        """Run the filter. Where its state is no longer finite, start afresh at that sample."""
        first_aid = 0
        while (count := self._run(self._state, self._settings, samples, aids, out, first_aid)) < 0:
            self._counts["restarts"] += 1
            self._state = new_state(self._params)
            samples, out = samples[-count - 1 :], out[-count - 1 :]
            samples[0, 0], first_aid = 0.0, int(samples[0, -1])
            self._run(self._state, self._settings, samples[:1], aids, out, first_aid)
            samples, out = samples[1:], out[1:]

    def _add(self, sample: ImuSample | FieldSample | HeadingSample) -> AttitudeEstimate | None:
        self._hints.add(sample)
        if isinstance(sample, ImuSample):
            return self._add_imu(sample)
        self._add_reading(sample)
        return None

    def _add_reading(self, sample: FieldSample | HeadingSample, after: int = 0) -> None:
        if not self._aided:
            return
        if isinstance(sample, HeadingSample):
            t, source, (x, y, z) = sample.t, COMPASS, (sample.yaw, 0.0, 0.0)
            valid = abs(x) < _MAX_YAW
        elif self._params.use_mag:
            t, source, (x, y, z) = sample.t, FIELD, sample.field
            valid = _MIN_FIELD < math.hypot(x, y, z) < _MAX_FIELD
        else:
            return
        if not (valid and abs(t) < MAX_STAMP):
            self._counts["invalid"] += 1
        elif t == self._last_aid_stamps[source] and not self._params.constant_dt:
            self._counts["duplicate"] += 1
        else:
            self._last_aid_stamps[source] = t
            self._meters[source].add(t)
            self._pending.add(t, source, x, y, z, after)

    def _add_imu(self, sample: ImuSample) -> AttitudeEstimate | None:
        t, gyro, accel, _ = sample
        valid = math.hypot(*gyro) < _MAX_RATE and math.hypot(*accel) < _MAX_ACCEL
        if not (valid and abs(t) < MAX_STAMP):
            self._counts["invalid"] += 1
            return None
        if fixed_step := self._params.constant_dt:
            dt = fixed_step if self._imu_meter.count else 0.0
            aids = self._pending.all() if t == self._now else self._pending.due(t, dt)
        elif self._follow_stamp(t):
            dt = self._stamps.step
            aids = self._pending.due(t, dt)
        else:
            return None
        self._now = t
        self._imu_meter.add(t)
        self._sample[0] = dt, *gyro, *accel, len(aids)
        self._advance(self._sample, aids, self._row)
        row = tuple(self._row.tolist()[0])
        self._flags = row[FLAGS:]
        return None if math.isnan(row[0]) else estimate_from_row(t, row)

    def _follow_stamp(self, t: float) -> bool:
        """Act on a jump in time, and say whether the sample is to be used."""
        verdict = self._stamps.judge(t)
        if verdict is Stamp.NEXT and not self._stamps.revocable:
            return True
        if verdict in (Stamp.DUPLICATE, Stamp.LATE, Stamp.INVALID):
            return False
        if verdict is Stamp.RESUME:
            self._state, self._jump = self._undo
        self._undo = (self._state.copy(), self._jump)
        jump = t - self._now
        if verdict is Stamp.LOOP:
            self._state = new_state(self._params)
            self._pending.drop_from(self._now)
            self._jump = (t, f"IMU stamps jumped back by {-jump:.3g} s: the filter started afresh.")
        elif verdict is Stamp.GAP:
            effect = "nothing was integrated over the gap, and the gyro bias was kept"
            self._jump = (t, f"IMU stamps jumped forward by {jump:.3g} s: {effect}.")
        return True

    def conditions(self) -> frozenset[str]:
        """Which of rest, field_disturbed, gyro_frozen and gyro_clipped hold now."""
        return frozenset(name for name, on in zip(CONDITIONS, self._flags, strict=True) if on > 0)

    def status(self) -> Status:
        """The mode is waiting, relative_yaw, absolute_yaw or coasting.

        Rates are in Hz, and `gyro_noise` is the measured noise density in rad/s/sqrt(Hz).
        """
        state = self._state[0]
        counts = {"imu": self._imu_meter.count, **self._stamps.counts}
        for name, count in self._counts.items():
            counts[name] = counts.get(name, 0) + count
        counts["late"] += self._pending.late
        counts["early"] = self._pending.early
        counts["rejected"] = int(state["aids"]["rejected"].sum())
        counts["accel_outliers"] = int(state["accel_outliers"])
        values = {"imu_rate": self._imu_rate()}
        for source, name in _NAMES.items():
            counts[name] = self._meters[source].count
            values[f"{name}_rate"] = self._meters[source].rate() if self._is_heard(source) else 0.0
        conditions = self.conditions()
        values |= {name: float(name in conditions) for name in CONDITIONS}
        values["gyro_noise"] = math.sqrt(state["noise"]["psd"])
        for monitor, name in _MONITORS.items():
            counts[name] = int(state[monitor]["samples"])
        return Status(self._mode(), counts, values, self.warnings())

    def warnings(self) -> tuple[str, ...]:
        """Those of `status`, at a fraction of its cost."""
        state = self._state[0]
        warnings = list(self._time_warnings(self._imu_rate()))
        if state["no_gravity"]:
            warnings.insert(0, NO_GRAVITY)
        elif self._aided:
            warnings.extend(self._heading_warnings())
        for monitor, warning in _GYRO_WARNINGS.items():
            if state[monitor]["samples"] and state["clock"] - state[monitor]["last_time"] < _NOTICE:
                warnings.append(warning)
        return *self._hints.hints(), *warnings

    def _imu_rate(self) -> float:
        fixed_step = self._params.constant_dt
        return 1.0 / fixed_step if fixed_step else self._imu_meter.rate()

    def _seconds_since(self, source: int, event: str) -> float:
        return float(self._state["clock"][0] - self._state["aids"][event][0, source])

    def _is_heard(self, source: int) -> bool:
        seen = bool(self._state["aids"]["seen"][0, source])
        return seen and self._seconds_since(source, "last_time") < SILENCE

    def _is_rejected(self, source: int) -> bool:
        return self._seconds_since(source, "rejected_since") > DISTURBED

    def _mode(self) -> str:
        if not self._state["tilt_known"][0]:
            return "waiting"
        if not self._state["heading_known"][0]:
            return "relative_yaw"
        aided = any(self._is_heard(source) and not self._is_rejected(source) for source in _NAMES)
        return "absolute_yaw" if aided else "coasting"

    def _time_warnings(self, imu_rate: float) -> Iterator[str]:
        if self._stamps.stuck:
            yield "IMU stamps do not advance: mend the driver, or set constant_dt to a fixed step."
        if self._jump and self._now - self._jump[0] < _NOTICE:
            yield self._jump[1]
        if 0.0 < imu_rate < 0.95 * _LOW_RATE:
            yield f"The IMU rate is only {imu_rate:.2g} Hz: raise it to {_LOW_RATE:g} Hz or more."

    def _heading_warnings(self) -> Iterator[str]:
        if self._state["clock"][0] < SILENCE:
            return
        if self._params.use_mag and not any(meter.count for meter in self._meters.values()):
            yield (
                "No magnetometer (imu/mag) or compass reading has come, so yaw is relative and "
                "drifts: connect one, or set use_mag to false."
            )
        for source, sensor in ((FIELD, "magnetometer"), (COMPASS, "compass")):
            if not self._meters[source].count:
                continue
            if not self._state["aids"]["seen"][0, source]:
                yield f"No {sensor} reading was usable: check that its stamps match the IMU's."
            elif not self._is_heard(source):
                yield f"The {sensor} has stopped, or left the IMU's clock: check its driver."
            elif self._is_rejected(source):
                yield (
                    f"The {sensor} is disturbed and is being ignored: keep it away from steel and "
                    "motor currents, or calibrate it."
                )
