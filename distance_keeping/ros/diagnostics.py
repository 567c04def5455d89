"""What a node says on `/diagnostics`: its core's status, and the state of its inputs."""

import json
import math
import time
from collections import Counter
from collections.abc import Mapping, Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from distance_keeping.params.declare import Parameters
from distance_keeping.ros.inbox import Input
from distance_keeping.status import Status

PERIOD = 1.0
"""s"""

PARAMETERS = "parameters"
"""The key of the parameters in use that differ from their defaults, as JSON."""

_SILENCE = 2.5
"""s without a message before an input counts as silent. It also covers discovery at the start."""

_FORGET_AFTER = 60.0
"""s for which a warning must be absent before it is logged anew."""

_DROP_NOTICE = 10.0
"""s for which dropped input stays among the warnings."""

_RECEIVING = "Receiving."
_WRONG_TYPE = "has the wrong type"


class Diagnostics:
    """Builds the reports of one node, and logs each warning once. All times here are steady."""

    def __init__(self, node: Node, inputs: Sequence[Input]) -> None:
        self._node = node
        self._inputs = inputs
        self._needs: list[tuple[list[str], str]] = []
        self._reported_at = time.monotonic()
        self._first_report: float | None = None
        self._received: dict[str, int] = {}
        self._dropped, self._dropped_at = 0, -math.inf
        self._failures: Counter[str] = Counter()
        self._fresh_failures: dict[str, str] = {}
        self._logged: dict[str, float] = {}
        self._described: tuple[Parameters | None, str] = (None, "")

    def require(self, *alternatives: Input, need: str) -> None:
        """Warn, ending with the sentence `need`, while none of these inputs is heard."""
        self._needs.append(([source.topic for source in alternatives], need))

    def failed(self, source: str, error: Exception) -> None:
        """Note an exception that the node has survived."""
        self._failures[source] += 1
        self._fresh_failures[source] = f"Could not handle {source}: {error!r}."

    def report(self, status: Status) -> DiagnosticArray:
        """The report for the time since the last one."""
        now = time.monotonic()
        if self._first_report is None:
            self._first_report = now
        values = {"mode": status.mode}
        states = {source.topic: self._state(source, now) for source in self._inputs}
        for source in self._inputs:
            values[f"{source.topic} state"] = states[source.topic]
            values[f"{source.topic} rate (Hz)"] = f"{self._rate(source, now):.1f}"
            if source.delay is not None and states[source.topic] == _RECEIVING:
                values[f"{source.topic} delay (s)"] = f"{source.delay:.3f}"
            source.measure_delay = True
        warnings = [*self._drop_warnings(now), *status.warnings]
        values["dropped"] = str(self._dropped)
        if now - self._first_report + PERIOD > _SILENCE:
            warnings = self._input_warnings(states) + warnings
        values |= {name: str(count) for name, count in status.counts.items()}
        values |= {name: f"{value:.6g}" for name, value in status.values.items()}
        values["failures"] = str(self._failures.total())
        values[PARAMETERS] = self._describe(self._node.params)
        warnings += self._fresh_failures.values()
        level = DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK
        entry = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if self._fresh_failures or status.failed else level,
            name=self._node.get_fully_qualified_name(),
            hardware_id=self._node.get_namespace(),
            message=" ".join(warnings) or status.mode,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        self._fresh_failures.clear()
        self._reported_at = now
        self.log(warnings)
        message = DiagnosticArray(status=[entry])
        message.header.stamp = self._node.get_clock().now().to_msg()
        return message

    def log(self, warnings: Sequence[str]) -> None:
        """Log the warnings that are new. One whose figures alone have changed is not."""
        now = time.monotonic()
        self._logged = {key: at for key, at in self._logged.items() if now - at < _FORGET_AFTER}
        for warning in warnings:
            key = "".join(filter(str.isalpha, warning))
            if key not in self._logged:
                self._node.get_logger().warning(warning)
            self._logged[key] = now

    def _drop_warnings(self, now: float) -> list[str]:
        if (dropped := sum(source.dropped for source in self._inputs)) > self._dropped:
            self._dropped, self._dropped_at = dropped, now
        if now - self._dropped_at > _DROP_NOTICE:
            return []
        return [f"Fell behind, and dropped old input ({dropped} so far): the computer is too busy."]

    def _describe(self, params: Parameters) -> str:
        """Free text is left out: it may hold a token or a password."""
        if params is not self._described[0]:
            known = params.declarations()
            changed = {
                name: value
                for name, value in params.values().items()
                if value != known[name].default
                and (known[name].choices or not isinstance(value, str))
            }
            self._described = params, json.dumps(changed)
        return self._described[1]

    def _rate(self, source: Input, now: float) -> float:
        count = source.received - self._received.get(source.topic, 0)
        self._received[source.topic] = source.received
        return count / max(now - self._reported_at, 1e-3)

    def _state(self, source: Input, now: float) -> str:
        if source.heard_at is not None and now - source.heard_at < _SILENCE:
            return _RECEIVING
        topic, message_type = source.subscription.topic_name, source.subscription.msg_type
        expected = f"{message_type.__module__.partition('.')[0]}/msg/{message_type.__name__}"
        offered = {info.topic_type for info in self._node.get_publishers_info_by_topic(topic)}
        if expected in offered:
            return f"{topic} has a publisher, but it is silent."
        if offered:
            return f"{topic} {_WRONG_TYPE}: {', '.join(sorted(offered))}, not {expected}."
        return f"{topic} has no publisher."

    def _input_warnings(self, states: Mapping[str, str]) -> list[str]:
        """Unmet needs; and wrong types, which are a mistake even on an optional topic."""
        sentences = [states[s.topic] for s in self._inputs if _WRONG_TYPE in states[s.topic]]
        unmet = [
            " ".join([*(states[topic] for topic in topics), need])
            for topics, need in self._needs
            if all(states[topic] != _RECEIVING for topic in topics)
        ]
        return unmet + [text for text in sentences if not any(text in other for other in unmet)]
