"""What the panel shows. One thread writes it, and the server's thread reads it."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from distance_keeping.panel.checklist import NodeReport, checklist
from distance_keeping.samples import WallEstimate, Wrench

FRESH = 0.6
"""s for which an estimate or a command counts as live."""

_FRAME_GAP = 1.4
"""s without a picture, or a fix, that count as a loss. A 2 Hz camera may skip one frame."""

_REPORT_LIFE = 2.5  # s; diagnostics come once a second.
_NOTICE_LIFE = 6.0  # s
_HISTORY, _HISTORY_STEP = 60.0, 0.09  # s
_LONGEST_TEXT = 600  # characters
_MOST_NODES = 50


class Board:
    """The latest of everything, each with the time at which it came. `clock` is steady, in s."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.clock = clock
        self._lock = threading.Lock()
        self._latest: dict[str, tuple[float, Any]] = {}
        self._reports: dict[str, tuple[float, NodeReport]] = {}
        self._history: deque[tuple[float, float, float | None, bool]] = deque(maxlen=1000)

    def note(self, name: str, value: Any) -> None:
        """Keep a value.

        Text: `mode`, `reason`, `obstacle`, `notice`. Others: `setpoint` (m), `command` (Wrench),
        `fix` (anything), `picture` (JPEG), `simulated` (bool).
        """
        value = value[:_LONGEST_TEXT] if isinstance(value, str) else value
        self._latest[name] = self.clock(), value

    def add_estimate(self, estimate: WallEstimate) -> None:
        """An estimate that is invalid, or repeats the last stamp, is no news."""
        last = self._value("estimate")
        if not all(map(math.isfinite, estimate)) or (last and last.t == estimate.t):
            return
        self.note("estimate", estimate)
        now = self.clock()
        with self._lock:
            if not self._history or now - self._history[-1][0] >= _HISTORY_STEP:
                blind = self._age("fix") > _FRAME_GAP
                self._history.append((now, estimate.distance, self._setpoint(), blind))

    def add_report(self, node: str, report: NodeReport) -> None:
        """The diagnostics of a node, by its name without namespace."""
        with self._lock:
            if node in self._reports or len(self._reports) < _MOST_NODES:
                self._reports[node] = self.clock(), report

    @property
    def picture_wanted(self) -> bool:
        """Whether a page has lately asked for the camera's picture."""
        return self._age("picture asked") < 3.0

    def picture(self) -> bytes | None:
        """The camera's picture, if it is live."""
        self.note("picture asked", True)
        picture: bytes | None = self._value("picture", _FRAME_GAP)
        return picture

    def history(self, since: float) -> list[tuple[float, float, float | None, bool]]:
        """Time, distance (m), setpoint (m) and whether blind, after `since` in the last minute."""
        since = max(self.clock() - _HISTORY, since)
        with self._lock:
            return [row for row in self._history if row[0] > since]

    def state(self) -> dict[str, Any]:
        """All but picture and history, for JSON. What is stale is None."""
        now = self.clock()
        with self._lock:
            known = dict(self._reports)
        reports = {node: each for node, (at, each) in known.items() if now - at < _REPORT_LIFE}
        estimate = self._estimate()
        # The controller answers each estimate, which shows its death sooner than diagnostics do.
        alive = self._age("command") < FRESH if estimate else "controller_node" in reports
        controller = reports.get("controller_node", NodeReport("", {}))
        command: Wrench | None = self._value("command", FRESH)
        warnings = [
            f"{node}: {each.warning[:_LONGEST_TEXT]}"
            for node, each in sorted(reports.items())
            if each.warning
        ]
        return {
            "now": now,
            "estimate": estimate,
            "setpoint": self._setpoint(),
            "force": _finite(command.force) if command else None,
            "mode": self._value("mode") if alive else None,
            "reason": self._value("reason") or "",
            "obstacle": self._value("obstacle") or "",
            "notice": self._value("notice", _NOTICE_LIFE) or "",
            "progress": _finite(controller.number("autotune_progress")),
            "checks": [check._asdict() for check in checklist(reports)],
            "warnings": warnings + [f"{node} has gone silent." for node in known.keys() - reports],
            "simulated": bool(self._value("simulated")),
        }

    def _estimate(self) -> dict[str, Any] | None:
        estimate: WallEstimate | None = self._value("estimate", FRESH)
        if estimate is None:
            return None
        blind = self._age("fix")
        return {
            "age": self._age("estimate"),
            "distance": estimate.distance,
            "angle": estimate.angle,
            "sigma": math.sqrt(max(estimate.distance_variance, 0.0)),
            "blind": min(blind, 1e3) if blind > _FRAME_GAP else 0.0,
        }

    def _setpoint(self) -> float | None:
        return _finite(self._value("setpoint"))

    def _age(self, name: str) -> float:
        return self.clock() - self._latest.get(name, (-math.inf, None))[0]

    def _value(self, name: str, life: float = math.inf) -> Any:
        at, value = self._latest.get(name, (-math.inf, None))
        return value if self.clock() - at < life else None


def _finite(number: float | None) -> float | None:
    return number if number is not None and math.isfinite(number) else None
