"""Running a wall filter from tick to tick, and rewinding it for what arrives late."""

import math
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass
from itertools import repeat

from distance_keeping.samples import HeadingSample, WallEstimate
from distance_keeping.wall.belief import Belief
from distance_keeping.wall.fusion import Fusion
from distance_keeping.wall.fusion_state import Innovation, Track
from distance_keeping.wall.readings import Reading

Measurement = HeadingSample | Reading
_Checkpoint = tuple[float, Track | None, Belief | None]
"""A tick, the track, and the belief at that tick. Ticks with no measurement share a track."""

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
        self._checkpoints: deque[_Checkpoint] = deque([(start, None, None)], ticks)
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

    def advance(self, ticks: list[float]) -> list[WallEstimate | None]:
        """The estimate at the first of the next ticks, and at any more that need only prediction.

        An estimate is None until there has been a fix.
        """
        checkpoints, changed_at, self._changed_at = self._checkpoints, self._changed_at, math.inf
        again: list[float] = []
        while checkpoints[-1][0] >= changed_at and len(checkpoints) > 1:
            again.append(checkpoints.pop()[0])
        due = again[::-1] + ticks
        done: list[_Checkpoint] = []
        while len(done) <= len(again):
            done += self._run(done[-1] if done else checkpoints[-1], due[len(done) :])
        checkpoints += done[: len(again)]

        estimates: list[WallEstimate | None] = []
        for checkpoint in done[len(again) :]:
            tick, track, belief = checkpoint
            estimate = self.fusion.estimate(track, tick, belief) if track else None
            if estimate and not math.hypot(*estimate[1:]) < _DIVERGED:
                checkpoints.append((tick, None, None))  # The next fix starts it afresh.
                estimates.append(None)
                break
            checkpoints.append(checkpoint)
            estimates.append(estimate)
        self.oldest, self.track = checkpoints[0][0], checkpoints[-1][1]
        if self._times and self._times[0] <= self.oldest + TOLERANCE:
            old = self._after(self.oldest)
            del self._times[:old], self._entries[:old]
        return estimates

    def _after(self, tick: float) -> int:
        """The index of the first measurement that is later than a tick."""
        return bisect_right(self._times, tick + TOLERANCE)

    def _run(self, before: _Checkpoint, ticks: list[float]) -> list[_Checkpoint]:
        """On to the first of the ticks, and as far before the next measurement as one call goes."""
        (start, track, belief), end = before, ticks[0]
        track, following = track and track.copy(belief), self._after(end)
        for entry in self._entries[self._after(start) : following]:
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
        if track is None:
            return [(end, None, None)]
        self.fusion.predict(track, end)
        next_t = self._times[following] if following < len(self._times) else math.inf
        if len(ticks) == 1 or ticks[1] + TOLERANCE >= next_t:
            return [(end, track, track.belief)]
        quiet = [tick for tick in ticks[1:] if tick + TOLERANCE < next_t]
        beliefs = [track.belief.copy(), *self.fusion.coast(track, quiet)]
        return list(zip(ticks, repeat(track), beliefs))


def _source(measurement: Measurement) -> object:
    return measurement.sensor if isinstance(measurement, Reading) else None
