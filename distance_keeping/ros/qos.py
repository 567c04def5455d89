"""ROS's parameters `qos_overrides.TOPIC.publisher.POLICY`, and the same for `subscription`."""

import copy
import re
from collections.abc import Mapping
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import (
    DurabilityPolicy,
    HistoryPolicy,
    LivelinessPolicy,
    QoSProfile,
    ReliabilityPolicy,
)

from distance_keeping.errors import InputError

PREFIX = "qos_overrides."

_NAME = re.compile(r"qos_overrides\.(/[\w/]+)\.(publisher|subscription)\.(\w+)")
_CHOICES = {
    "durability": DurabilityPolicy,
    "history": HistoryPolicy,
    "liveliness": LivelinessPolicy,
    "reliability": ReliabilityPolicy,
}
_DURATIONS = ("deadline", "lifespan", "liveliness_lease_duration")


class QosOverrides:
    """The overrides among a node's start-up parameters, `given`. A malformed one is refused."""

    def __init__(self, node: Node, given: Mapping[str, Any]) -> None:
        self._node = node
        self._policies: dict[tuple[str, str], dict[str, Any]] = {}
        self._used: set[tuple[str, str]] = set()
        for name, value in given.items():
            if not name.startswith(PREFIX):
                continue
            if not (parts := _NAME.fullmatch(name)):
                raise InputError(
                    f"parameter '{name}' should read {PREFIX}/FULL/TOPIC.publisher.POLICY, "
                    "or have 'subscription' in place of 'publisher'"
                )
            topic, role, policy = parts.groups()
            self._policies.setdefault((topic, role), {})[policy] = _checked(name, policy, value)

    def applied(self, qos: QoSProfile, topic: str, role: str) -> QoSProfile:
        """`qos` with what was set for this "publisher" or "subscription" of `topic`."""
        key = self._node.resolve_topic_name(topic), role
        if key not in self._policies:
            return qos
        self._used.add(key)
        qos = copy.copy(qos)
        for policy, value in self._policies[key].items():
            setattr(qos, policy, value)
        return qos

    def unused(self) -> list[str]:
        """Each override that has matched none of the node's topics, by name."""
        return [f"{PREFIX}{topic}.{role}" for topic, role in self._policies.keys() - self._used]


def _checked(name: str, policy: str, value: Any) -> Any:
    if policy in _CHOICES:
        choices = {each.name.lower(): each for each in _CHOICES[policy] if each.name != "UNKNOWN"}
        if str(value).lower() not in choices:
            raise InputError(f"parameter '{name}' must be one of {', '.join(choices)}")
        return choices[str(value).lower()]
    if policy != "depth" and policy not in _DURATIONS:
        known = ", ".join(("depth", *_CHOICES, *_DURATIONS))
        raise InputError(f"parameter '{name}' names no policy that can be set: {known}")
    if type(value) is not int or value < 0:
        raise InputError(f"parameter '{name}' must be a whole number, 0 or more, not {value!r}")
    return value if policy == "depth" else Duration(nanoseconds=value)
