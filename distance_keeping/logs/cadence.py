"""The rate, gaps and clock faults of a stream of any length, in bounded memory."""

import math
from collections import Counter

from distance_keeping.core.timing import Stamp, StampPolicy

_CLOCK_JUMP = 3600.0
"""s. A longer step is a clock being set, and not a silence."""
_GAP_FACTOR, _MIN_GAP = 4.0, 0.1
"""A gap is this many usual steps, and at least this many seconds."""
_BINS_PER_OCTAVE = 4


class Cadence:
    """Takes the times (s) of one stream on one clock.

    `faults` counts each irregular verdict of `StampPolicy`, by its value. `first_jumps` has the
    place (s of the stream before it) and size (s) of the first jump each way.
    """

    def __init__(self) -> None:
        self._policy = StampPolicy(max_gap=_CLOCK_JUMP)
        self._steps: Counter[int] = Counter()  # By the logarithm of their length.
        self._seconds: dict[int, float] = {}
        self._held: tuple[Stamp, float] | None = None
        self.count = 0
        self.first = self.last = math.nan
        self.duration = 0.0
        self.longest_step = self.longest_step_at = 0.0
        self.stuck = False
        self.faults = self._policy.counts
        self.first_jumps: dict[Stamp, tuple[float, float]] = {}

    def add(self, t: float) -> None:
        """Note the next time."""
        self.count += 1
        verdict = self._policy.judge(t)
        if verdict in (Stamp.DUPLICATE, Stamp.LATE, Stamp.INVALID):
            self.stuck |= self._policy.stuck
            return
        if verdict is Stamp.FIRST:
            self.first = t
        elif verdict is Stamp.RESUME:
            self._held = (Stamp.NEXT, self._policy.step)
        else:
            self.finish()
            self._held = (verdict, t - self.last)
        self.last = t

    def finish(self) -> None:
        """Count the last step, which is held back in case its stamp turns out to be a stray."""
        if self._held is None:
            return
        (verdict, step), self._held = self._held, None
        if verdict is not Stamp.NEXT:
            self.first_jumps.setdefault(verdict, (self.duration, step))
            return
        if step > self.longest_step:
            self.longest_step, self.longest_step_at = step, self.duration
        self.duration += step
        size = math.floor(_BINS_PER_OCTAVE * math.log2(step))
        self._steps[size] += 1
        self._seconds[size] = self._seconds.get(size, 0.0) + step

    def gaps(self) -> tuple[int, float]:
        """How many steps were far longer than the usual one, and their total length (s)."""
        # The usual step is a high quantile and not the median, since stamps may come in bursts.
        left, usual = 0.9 * (self._steps.total() - 1), 0.0
        for size in sorted(self._steps):
            usual = self._seconds[size] / self._steps[size]
            if (left := left - self._steps[size]) < 0:
                break
        limit = max(_GAP_FACTOR * usual, _MIN_GAP)
        long = [size for size, count in self._steps.items() if self._seconds[size] > limit * count]
        return sum(self._steps[size] for size in long), sum(self._seconds[size] for size in long)

    def rate(self) -> float:
        """Hz between the gaps; NaN if time never advanced."""
        gaps, silent = self.gaps()
        steps = self._steps.total() - gaps
        return steps / (self.duration - silent) if self.duration > silent else math.nan
