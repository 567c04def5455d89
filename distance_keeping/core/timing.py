"""What a stream's stamps mean: order, loops, gaps and rate. No clock is read here."""

import math
from collections import deque
from collections.abc import Sequence
from enum import Enum
from itertools import islice
from operator import sub

import numpy as np
from numpy.typing import NDArray

from distance_keeping.core.numerics import Array

__all__ = ["MAX_STAMP", "RateMeter", "Stamp", "StampPolicy"]

MAX_STAMP = 1e12
"""s. Beyond this a float no longer resolves the step of an IMU."""

_STUCK_AFTER = 10
"""Equal stamps in a row."""


class Stamp(Enum):
    """The verdict on one stamp, which says what to do with its sample."""

    FIRST = "first"
    """Start here."""
    NEXT = "next"
    """Advance by `StampPolicy.step`."""
    GAP = "gaps"
    """A jump forward: carry on from here, and integrate nothing."""
    LOOP = "loops"
    """A jump back: start afresh here."""
    RESUME = "wild_stamps"
    """The last stamp was a stray: undo its sample if you can, then advance by `step`."""
    DUPLICATE = "duplicate"
    """Drop."""
    LATE = "late"
    """Drop."""
    INVALID = "invalid"
    """Drop."""


class StampPolicy:
    """Judges the stamps of one stream, in order of arrival.

    A stamp more than `max_late` (s) behind the last is a loop, and one more than `max_gap` (s)
    ahead is a gap. Both are believed at once, so that no sample is lost, and taken back if the
    next stamp continues the old timeline.

    `last` is the last accepted stamp and `step` the time to integrate up to it. `revocable` says
    that the next verdict may be RESUME. `counts` has every irregular verdict, by its value.
    """

    def __init__(self, max_gap: float = 2.0, max_late: float = 0.5) -> None:
        self._max_gap = max_gap
        self._max_late = max_late
        self._before_jump = math.nan
        self._repeats = 0
        self.last = math.nan
        self.step = 0.0
        self.revocable = False
        self.counts = {kind.value: 0 for kind in Stamp if kind not in (Stamp.FIRST, Stamp.NEXT)}

    @property
    def stuck(self) -> bool:
        """Whether the stamps have stopped advancing."""
        return self._repeats >= _STUCK_AFTER

    def judge(self, t: float) -> Stamp:
        """Classify the next stamp (s), and move on to it unless its sample is to be dropped."""
        step = t - self.last
        if 0.0 < step <= self._max_late:
            self._accept(t, step, revocable=False)
            return Stamp.NEXT
        verdict = self._judge_irregular(t, step)
        if verdict.value in self.counts:
            self.counts[verdict.value] += 1
        return verdict

    def are_plain(self, steps: Array) -> NDArray[np.bool_]:
        """Which steps (s) are NEXT whatever came before, and cannot be taken back."""
        return (steps > 0.0) & (steps <= self._max_late)

    def follow(self, stamps: Sequence[float]) -> None:
        """As `judge` for each of these stamps (s), whose steps are all plain."""
        if len(stamps) > 1:
            self.last = stamps[-2]
        self.judge(stamps[-1])

    def _judge_irregular(self, t: float, step: float) -> Stamp:
        if not abs(t) < MAX_STAMP:
            return Stamp.INVALID
        if math.isnan(self.last):
            self._accept(t, 0.0, revocable=False)
            return Stamp.FIRST
        if step == 0.0:
            self._repeats += 1
            return Stamp.DUPLICATE
        if -self._max_late <= step < 0.0:
            return Stamp.LATE
        resumed_step = t - self._before_jump
        if self.revocable and 0.0 < resumed_step < min(self._max_gap, abs(step)):
            self._withdraw_jump()
            self._accept(t, resumed_step, revocable=False)
            return Stamp.RESUME
        if 0.0 < step <= self._max_gap:
            self._accept(t, step, revocable=True)
            return Stamp.NEXT
        self._accept(t, 0.0, revocable=True)
        return Stamp.GAP if step > 0.0 else Stamp.LOOP

    def _withdraw_jump(self) -> None:
        if self.last < self._before_jump:
            self.counts[Stamp.LOOP.value] -= 1
        elif self.last - self._before_jump > self._max_gap:
            self.counts[Stamp.GAP.value] -= 1

    def _accept(self, t: float, step: float, revocable: bool) -> None:
        self._before_jump = self.last
        self._repeats = 0
        self.last = t
        self.step = step
        self.revocable = revocable


class RateMeter:
    """The rate of a stream over its last `window` stamps. `count` is the number of all stamps."""

    def __init__(self, window: int = 50) -> None:
        self._stamps: deque[float] = deque(maxlen=window)
        self.count = 0

    def add(self, t: float) -> None:
        """Note one stamp (s)."""
        self._stamps.append(t)
        self.count += 1

    def extend(self, stamps: Sequence[float]) -> None:
        """Note many."""
        self._stamps.extend(stamps)
        self.count += len(stamps)

    def age(self, now: float) -> float:
        """Seconds from the last stamp to `now`; infinite before the first."""
        return now - self._stamps[-1] if self._stamps else math.inf

    def rate(self, max_gap: float = 5.0) -> float:
        """Hz, leaving out steps backward and those over `max_gap` (s); 0 while unknown."""
        every = map(sub, islice(self._stamps, 1, None), self._stamps)
        steps = [step for step in every if 0.0 <= step <= max_gap]
        duration = sum(steps)
        return len(steps) / duration if duration > 1e-9 else 0.0
