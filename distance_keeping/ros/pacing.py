"""When the next sample of a log may be played. No clock is read here: `now` is steady time."""

import math
from collections import deque

from distance_keeping.core.timing import Stamp, StampPolicy

_MAX_GAP = 10.0
"""s. A longer silence in a log is skipped."""

_MAX_CATCH_UP = 0.1
"""s of real time that are made up for after a delay."""

_TOLERANCE = 1e-5
"""s: stamps this near count as equal, since they pass through nanoseconds and floats."""

PATIENCE = 3.0
"""s of real time for which a node may keep the player waiting without any answer."""
_STOPPED = 1.0
"""s between two looks at a backlog, which show that the player was not running."""


class Playhead:
    """The log's time `t`. Only the leading stream can make it jump: others may be late or wrong."""

    def __init__(self, rate: float) -> None:
        self.t = math.nan
        self._rate = rate
        self._stamps = StampPolicy(_MAX_GAP)
        self._due_at = -math.inf

    def move(self, t: float, now: float, *, leads: bool) -> bool:
        """Go on to the next sample. True if it leads, and its stamp is one a filter will take."""
        verdict = self._stamps.judge(t) if leads else None
        if math.isnan(self.t) or verdict in (Stamp.FIRST, Stamp.GAP, Stamp.LOOP, Stamp.RESUME):
            self.t = t
        elif 0.0 < t - self.t <= _MAX_GAP:
            if self._rate:
                since = max(self._due_at, now - _MAX_CATCH_UP)
                self._due_at = since + (t - self.t) / self._rate
            self.t = t
        return verdict not in (None, Stamp.DUPLICATE, Stamp.LATE, Stamp.INVALID)

    def is_due(self, now: float) -> bool:
        """Whether real time has reached the playhead."""
        return now >= self._due_at


class Backlog:
    """The stamps that a node has not answered yet. Its best-effort queue cannot push back."""

    def __init__(self) -> None:
        self.timeouts = 0
        self._stamps: deque[float] = deque()
        self._waiting_since = self._asked_at = math.inf
        self._given_up = False

    def sent(self, t: float) -> None:
        """Note a sample that the node should answer."""
        if self._given_up or (self._stamps and t < self._stamps[-1]):
            self._stamps.clear()
        self._stamps.append(t)

    def answered(self, t: float) -> None:
        """Note an answer, which settles every earlier stamp too."""
        self._waiting_since, self._given_up = math.inf, False
        # An answer from beyond the newest stamp belongs to the time before a jump back.
        while self._stamps and self._stamps[0] - _TOLERANCE <= t <= self._stamps[-1] + _TOLERANCE:
            self._stamps.popleft()

    def exceeds(self, limit: int, now: float) -> bool:
        """Whether to wait. A node that stays silent is passed over until it answers again."""
        if self._given_up or len(self._stamps) <= limit:
            return False
        # If the player itself was stopped, the answer may have come and not been read yet.
        stopped, self._asked_at = now - self._asked_at > _STOPPED, now
        self._waiting_since = now if stopped else min(self._waiting_since, now)
        if now - self._waiting_since > PATIENCE:
            self._given_up = True
            self.timeouts += 1
        return not self._given_up
