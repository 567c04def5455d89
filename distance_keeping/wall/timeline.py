"""Running a wall filter from tick to tick, and rewinding it for what arrives late."""

import math
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass

from distance_keeping.samples import HeadingSample, WallEstimate
from distance_keeping.wall.fusion import Fusion, Innovation, Track
from distance_keeping.wall.readings import Reading

Measurement = HeadingSample | Reading

TOLERANCE = 1e-5
"""s: stamps this near count as equal, since they pass through nanoseconds and floats."""

_MAX_MEASUREMENTS, _DIVERGED = 4096, 1e12


@dataclass(slots=True)
class _Entry:
    measurement: Measurement
    reported: bool = False


class Timeline:
    """The track at each recent tick, and the measurements since the oldest of them.

    An estimate depends on which measurements had arrived, never on the order of their arrival.
    """

    def __init__(self, fusion: Fusion, start: float, ticks: int) -> None:
        self.fusion = fusion
        self._checkpoints: deque[tuple[float, Track | None]] = deque([(start, None)], ticks)
        self._entries: list[_Entry] = []
        self._times: list[float] = []
        self._changed_at = math.inf
        self.oldest = start
        """Only what is later than this can still be fused."""
        self.track: Track | None = None
        """The track at the latest tick."""
        self.verdicts: list[tuple[Reading, Innovation]] = []
        """One for each new reading. The caller clears it."""

    def insert(self, measurement: Measurement) -> bool:
        """Put a measurement at its stamp. False if it is already there, or there is no room."""
        at = first = bisect_right(self._times, measurement.t)
        while first and self._times[first - 1] == measurement.t:
            first -= 1
            if _source(self._entries[first].measurement) is _source(measurement):
                return False
        if len(self._entries) >= _MAX_MEASUREMENTS:
            return False
        if not isinstance(measurement, HeadingSample):
            at = first  # A fix goes before a heading of the same stamp, whichever came first.
        self._times.insert(at, measurement.t)
        self._entries.insert(at, _Entry(measurement))
        self.changed(measurement.t - TOLERANCE)
        return True

    def changed(self, t: float) -> None:
        """Note that every tick from time `t` on must be done again."""
        if t < self._changed_at:
            self._changed_at = t

    def advance(self, tick: float) -> WallEstimate | None:
        """The estimate at the next tick; None until there has been a fix."""
        checkpoints, changed_at, self._changed_at = self._checkpoints, self._changed_at, math.inf
        ticks = [tick]
        while checkpoints[-1][0] >= changed_at and len(checkpoints) > 1:
            ticks.append(checkpoints.pop()[0])
        start, track = checkpoints[-1]
        while ticks:
            end = ticks.pop()
            start, track = checkpoint = end, self._run(start, track, end)
            checkpoints.append(checkpoint)
        self.oldest = checkpoints[0][0]
        if self._times and self._times[0] <= self.oldest + TOLERANCE:
            old = self._after(self.oldest)
            del self._times[:old], self._entries[:old]

        estimate = self.fusion.estimate(track, tick) if track else None
        if estimate and not math.hypot(*estimate[1:]) < _DIVERGED:
            checkpoints[-1] = (tick, None)  # The next fix starts it afresh.
            track = estimate = None
        self.track = track
        return estimate

    def _after(self, tick: float) -> int:
        """The index of the first measurement that is later than a tick."""
        return bisect_right(self._times, tick + TOLERANCE)

    def _run(self, start: float, before: Track | None, end: float) -> Track | None:
        track = before and before.copy()
        has_any = self._times and self._times[-1] > start + TOLERANCE
        for entry in self._entries[self._after(start) : self._after(end)] if has_any else ():
            measurement = entry.measurement
            if track:
                self.fusion.predict(track, min(measurement.t, end))
            if isinstance(measurement, HeadingSample):
                if track:
                    self.fusion.fuse_heading(track, measurement.yaw)
                continue
            track, verdict = self.fusion.fuse(track, measurement)
            if not entry.reported:
                entry.reported = True
                self.verdicts.append((measurement, verdict))
        if track:
            self.fusion.predict(track, end)
        return track


def _source(measurement: Measurement) -> object:
    return measurement.sensor if isinstance(measurement, Reading) else None
