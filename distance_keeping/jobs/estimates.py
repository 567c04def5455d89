"""Estimates streamed into tables in bounded memory, with thinned copies for the report."""

import math
import struct
from collections.abc import Callable
from itertools import compress
from typing import Any

import numpy as np

from distance_keeping.attitude import step
from distance_keeping.core.numerics import Array
from distance_keeping.jobs.run import Run
from distance_keeping.report.series import Series
from distance_keeping.samples import AttitudeEstimate, Quaternion, WallEstimate, WallFix
from distance_keeping.wall import Innovation

DROPOUT = 1.5
"""s without an accepted fix."""

_ATTITUDE_COLUMNS = (
    *("t", "qw", "qx", "qy", "qz", "roll", "pitch", "yaw"),
    *(f"{name}_{axis}" for name in ("rate", "bias", "sigma") for axis in "xyz"),
)
_INNOVATION_COLUMNS = (
    *("t", "measured_distance", "measured_angle"),
    *("distance", "angle", "distance_sigma", "angle_sigma", "nis", "wall_pitch", "accepted"),
)
_STATES = ("distance", "angle", "surge", "yaw_rate")
_BATCH = 1024
_PACKED, _PACKED_WALL = struct.Struct("14d"), struct.Struct(f"{len(WallEstimate._fields)}d")
_WRITTEN = [
    *range(step.ORIENTATION, step.ACCEL),
    *range(step.GYRO_BIAS, step.COVARIANCE),
    *range(step.COVARIANCE, step.RATE_VARIANCE, 4),
]
"""The same columns, but for the stamp, among those of `attitude.step`."""
_DROPOUTS_KEPT = 200
_GIMBAL_LOCK = 1e-12
_POLL_PERIOD = 0.05
"""s of log time between looks at the monitors."""
_CLOCK_JUMP = 2.0
"""s"""
_EPISODES_KEPT = 200
"""Of each condition."""


class Episodes:
    """When each of the attitude filter's conditions held. Call `finish` after the last `tick`.

    `spans` then has the stamps at which the longest episodes began and ended, in order.
    """

    def __init__(self, conditions: Callable[[], frozenset[str]]) -> None:
        self.spans: dict[str, list[tuple[float, float]]] = {}
        self.totals: dict[str, tuple[int, float]] = {}  # episodes, seconds
        self._conditions = conditions
        self._since: dict[str, float] = {}
        self._polled = self._now = math.nan

    def tick(self, t: float) -> None:
        """Call with the stamp of each estimate, as the filter gives it."""
        if not 0 <= t - self._polled < _POLL_PERIOD:
            if not 0 <= t - self._now <= _CLOCK_JUMP:  # No episode spans a jump of the clock.
                self._change(frozenset(), self._now)
            self._change(self._conditions(), t)
            self._polled = t
        self._now = t

    def add_rows(self, t: Array, attitudes: Array) -> None:
        """In place of `tick`: estimates as rows of `attitude.step`, with their stamps."""
        flags, steps = attitudes.T[step.FLAGS :].copy() > 0.0, np.diff(t, prepend=self._now)
        jumps = ~((steps >= 0) & (steps <= _CLOCK_JUMP))
        changes = np.append(True, (flags[:, 1:] != flags[:, :-1]).any(axis=0))
        for k in np.flatnonzero(jumps | changes).tolist():
            if jumps[k]:
                self._change(frozenset(), t.item(k - 1) if k else self._now)
            self._change(frozenset(compress(step.CONDITIONS, flags[:, k])), t.item(k))
        self._now = t.item(-1)

    def finish(self) -> None:
        """End the episodes that still last."""
        self._change(frozenset(), self._now)
        self.spans = {name: sorted(_longest(spans)) for name, spans in self.spans.items()}

    def summary(self) -> dict[str, Any]:
        """The entry `episodes` of summary.json."""
        return {
            name: {"count": count, "seconds": seconds, "spans": self.spans[name]}
            for name, (count, seconds) in sorted(self.totals.items())
        }

    def _change(self, holding: frozenset[str], t: float) -> None:
        if holding == self._since.keys():
            return
        for name in self._since.keys() - holding:
            count, seconds = self.totals.get(name, (0, 0.0))
            self.totals[name] = count + 1, seconds + (t - self._since[name])
            spans = self.spans.setdefault(name, [])
            spans.append((self._since[name], t))
            if len(spans) > 2 * _EPISODES_KEPT:
                spans[:] = _longest(spans)
        self._since = {name: self._since.get(name, t) for name in holding}


def _longest(spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
    return sorted(spans, key=lambda span: span[0] - span[1])[:_EPISODES_KEPT]


class AttitudeOutput:
    """Writes attitude.csv. `rows` and `last` (roll to sigma_z) are up to date after `flush`."""

    def __init__(self, run: Run) -> None:
        self.series = Series(_ATTITUDE_COLUMNS[5:])
        self.rows = 0
        self.last: tuple[float, ...] = ()
        self._table = run.table("attitude.csv", _ATTITUDE_COLUMNS)
        self._plotted = run.wants_report
        self._pending: list[bytes] = []

    def add(self, estimate: AttitudeEstimate) -> None:
        """Take one estimate."""
        t, orientation, rate, _, bias, covariance, _ = estimate
        self._pending.append(_PACKED.pack(t, *orientation, *rate, *bias, *covariance[::4]))
        if len(self._pending) >= _BATCH:
            self.flush()

    def flush(self) -> None:
        """Write what is pending."""
        if not self._pending:
            return
        packed = np.frombuffer(b"".join(self._pending)).reshape(len(self._pending), -1)
        self._pending.clear()
        self._write(packed.T)

    def add_rows(self, t: Array, attitudes: Array) -> None:
        """Take estimates as rows of `attitude.step`, with their stamps."""
        self.flush()
        self._write(np.vstack([t, attitudes.T[_WRITTEN]]))

    def _write(self, columns: Array) -> None:
        t, orientation, motion, variance = columns[0], columns[1:5], columns[5:11], columns[11:]
        rows = np.vstack([t, orientation, *euler_angles(orientation), motion, np.sqrt(variance)]).T
        self._table.add_block(rows)
        self.rows += len(rows)
        self.last = tuple(rows[-1, 5:].tolist())
        if self._plotted:
            self.series.add_block(np.column_stack([t, rows[:, 5:]]))


def euler_angles(orientation: Array | Quaternion) -> tuple[Array, Array, Array]:
    """Roll, pitch and yaw from w, x, y, z, as transforms3d gives them, but for whole arrays."""
    w, x, y, z = orientation
    east, north = w * w + x * x - y * y - z * z, 2 * (w * z + x * y)
    level = np.hypot(east, north)
    locked = level < _GIMBAL_LOCK  # Pointing straight up or down, where roll takes all the turn.
    roll = np.where(
        locked,
        np.arctan2(2 * (w * x - y * z), w * w - x * x + y * y - z * z),
        np.arctan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z),
    )
    pitch = np.arctan2(2 * (w * y - x * z), level)
    return roll, pitch, np.where(locked, 0.0, np.arctan2(north, east))


class WallOutput:
    """Writes wall.csv, innovations.csv and dropouts.csv. Call `finish` after the last estimate."""

    def __init__(self, run: Run) -> None:
        self.series = Series([name + edge for name in _STATES for edge in ("", "_low", "_high")])
        self.accepted = Series(_INNOVATION_COLUMNS[1:-2])
        self.rejected = Series(_INNOVATION_COLUMNS[1:-2])
        self.rows = 0
        self.last: WallEstimate | None = None
        self.dropouts = 0
        self.longest_dropouts: list[tuple[float, float]] = []
        self._estimates = run.table("wall.csv", WallEstimate._fields)
        self._innovations = run.table("innovations.csv", _INNOVATION_COLUMNS)
        self._dropouts = run.table("dropouts.csv", ("t", "duration"))
        self._plotted = run.wants_report
        self._pending: list[bytes] = []
        self._fix_t = math.nan
        self._pitch_sum, self._pitches = 0.0, 0

    @property
    def pitch(self) -> float | None:
        """The wall's mean pitch (rad), if any fix told it."""
        return self._pitch_sum / self._pitches if self._pitches else None

    def add(self, result: WallEstimate | WallFix) -> None:
        """Take an estimate or an accepted fix."""
        if isinstance(result, WallFix):
            self._end_blind_stretch(result.t)
            return
        self.last = result
        self.rows += 1
        self._pending.append(_PACKED_WALL.pack(*result))
        if len(self._pending) >= _BATCH:
            self._flush()

    def add_innovation(self, innovation: Innovation, pitch: float) -> None:
        """Take the verdict on one fix, and the wall's pitch (rad) or NaN."""
        row = (*innovation.fix[:3], *innovation[1:-1])
        self._innovations.add((*row, pitch, innovation.accepted))
        if not math.isnan(pitch):
            self._pitch_sum, self._pitches = self._pitch_sum + pitch, self._pitches + 1
        if self._plotted:
            (self.accepted if innovation.accepted else self.rejected).add(row)

    def finish(self) -> None:
        """Write what is pending, and a dropout that lasts to the end."""
        self._flush()
        if self.last:
            self._end_blind_stretch(self.last.t)

    def _end_blind_stretch(self, t: float) -> None:
        start, self._fix_t = self._fix_t, t
        if self.last is None:
            return
        end = t if 0 <= t - self.last.t < DROPOUT or start < t < self.last.t else self.last.t
        if end - start > DROPOUT:  # Where the clock jumped, it ends with the last estimate.
            self.dropouts += 1
            self._dropouts.add((start, end - start))
            self.longest_dropouts.append((start, end))
            self.longest_dropouts.sort(key=lambda span: span[0] - span[1])
            del self.longest_dropouts[_DROPOUTS_KEPT:]

    def _flush(self) -> None:
        if not self._pending:
            return
        rows = np.frombuffer(b"".join(self._pending)).reshape(len(self._pending), -1)
        self._pending.clear()
        self._estimates.add_block(rows)
        if self._plotted:
            t, states, variances = np.split(rows, [1, 1 + len(_STATES)], axis=1)
            margin = 2 * np.sqrt(variances)
            curves = np.stack([states, states - margin, states + margin], axis=2)
            self.series.add_block(np.hstack([t, curves.reshape(len(rows), -1)]))
