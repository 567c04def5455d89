"""Whether thrust is asked for, and the rule that a hold that has ended stays ended."""

import math

from distance_keeping.params.ardusub import BridgeParams

_CONTROLLER_TIMEOUT = 0.2
"""s for which a controller's command holds. The next stick message then falls within 0.3 s."""

_QUIET = 0.3
"""s without thrust after which a publisher other than the controller may begin again."""


class Engagement:
    """One hold at a time. Times are steady.

    A hold is asked for by a controller that says it is engaged, or by any fresh command other than
    zero. After `end`, nothing more is obeyed until that request has been withdrawn and made again.
    """

    def __init__(self, params: BridgeParams) -> None:
        self._params = params
        self._wrench, self._commanded_at = (0.0, 0.0), -math.inf
        self._controller_at = self._asked_at = -math.inf
        self._ended = False
        self.engaged = False
        """The controller's own word."""
        self.since: float | None = None
        """When the present hold began; None if there is none."""
        self.reason = ""
        """Why the last hold was ended from outside. It is cleared when the next begins."""
        self.invalid = 0
        self.warning = ""

    @property
    def ended(self) -> bool:
        """Whether requests are being refused, after an ending."""
        return self._ended

    @property
    def expires(self) -> float:
        """When the latest command becomes neutral."""
        limit = _CONTROLLER_TIMEOUT if self.engaged else math.inf
        return self._commanded_at + min(self._params.command_timeout, limit)

    def command(self, force: float, moment: float, now: float) -> None:
        """Take a command (N, N m). One that is not finite counts as neutral."""
        self._end_if_stalled(now)
        self.warning = ""
        if not (math.isfinite(force) and math.isfinite(moment)):
            self.invalid += 1
            self.warning = "cmd_wrench is not a finite number, and counts as neutral."
            force = moment = 0.0
        self._wrench, self._commanded_at, self._controller_at = (force, moment), now, now

    def set_engaged(self, engaged: bool, now: float) -> None:
        """Take the controller's word."""
        if engaged == self.engaged:
            return
        # Ended on disengaging too, as the last commands may arrive after the word.
        self.engaged, self._ended, self.since = engaged, not engaged, None
        self._wrench, self._controller_at, self._asked_at = (0.0, 0.0), now, now
        if engaged:
            self.reason = ""

    def asked(self, now: float) -> bool:
        """Whether a hold is asked for, granted or not."""
        return self.engaged or (now <= self.expires and any(self._wrench))

    def end(self, reason: str, now: float) -> None:
        """End the hold that is asked for, if there is one."""
        if self.asked(now) and not self._ended:
            self._ended, self.since, self.reason, self._asked_at = True, None, reason, now

    def update(self, now: float, allowed: bool = True) -> None:
        """Begin a hold, if one is asked for and `allowed`; or finish it. Call this often."""
        self._end_if_stalled(now)
        if now > self.expires and any(self._wrench):
            self._wrench = (0.0, 0.0)
            self.warning = "cmd_wrench stopped while it asked for thrust, so thrust was cut."
        if not self.asked(now):
            self.since, self._ended = None, self._ended and now - self._asked_at < _QUIET
            return
        self._asked_at = now
        if allowed and self.since is None and not self._ended:
            self.since, self.reason = now, ""

    def wrench(self, now: float) -> tuple[float, float] | None:
        """The force (N) and moment (N m) to give now; None with no hold, or no fresh command."""
        return self._wrench if self.since is not None and now <= self.expires else None

    def _end_if_stalled(self, now: float) -> None:
        if self.engaged and now - self._controller_at > self._params.stall_timeout:
            self.end("the controller's commands stopped", now)
