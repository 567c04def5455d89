"""When simulated time may go on. `t` is simulated time and `now` is real time, in seconds."""

import math

from distance_keeping.params.sim import SimParams

_ROUNDING = 1e-6

_CATCH_UP = 0.1
"""s of real time that a burst may make up for."""

_OLDEST_ANSWER = 5.0
"""s. A command older than this, or from the future, is stamped by some other clock."""

_FIRST_ANSWER_TIMEOUT = 5.0
"""s. The estimator may well refuse its first fix, and then no answer is coming."""


class Lockstep:
    """Holds time at each control tick until the command for that tick has come.

    So no queue grows and no command is late, however slow the computer. While nobody answers,
    time runs at the speed limit, or in real time if there is none.
    """

    def __init__(self, params: SimParams) -> None:
        self._params = params
        self._period = 1 / params.control_rate
        self._answer_due = math.inf
        self._answered = -math.inf
        self._expected = False
        self._waiting_since: float | None = None
        self._next_step_at = -math.inf
        self.timeouts = 0

    @property
    def locked(self) -> bool:
        """Whether a controller sets the pace."""
        return self._answer_due < math.inf

    def expect_first_answer(self, t: float) -> None:
        """The wall has just been seen, so the next tick should bring a command."""
        if not (self._expected or self.locked):
            self._answer_due = t + self._period
        self._expected = True

    def answer(self, stamp: float, t: float) -> None:
        """A command with this stamp has come."""
        if stamp > self._answered and -_ROUNDING <= t - stamp <= _OLDEST_ANSWER:
            self._answered, self._answer_due = stamp, stamp + self._period
            self._waiting_since = None

    def may_step(self, t: float, now: float) -> bool:
        """Whether time may go on from `t`."""
        if t >= self._answer_due - _ROUNDING:
            if self._waiting_since is None:
                self._waiting_since = now
            if now - self._waiting_since < self._timeout():
                return False
            self._answer_due, self._waiting_since = math.inf, None
            self.timeouts += 1
        return now >= self._next_step_at

    def stepped(self, step: float, now: float) -> None:
        """Time has gone on by `step`."""
        speed = self._params.speed or (math.inf if self.locked else 1.0)
        self._next_step_at = max(self._next_step_at, now - _CATCH_UP) + step / speed

    def _timeout(self) -> float:
        timeout = self._params.answer_timeout
        return timeout if self._answered > -math.inf else min(timeout, _FIRST_ANSWER_TIMEOUT)
