"""The inputs of several nodes in one process: one wait for all, oldest first, and none too old."""

import contextlib
import gc
import heapq
import itertools
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rclpy.executors import Executor, TimeoutException
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.qos import DurabilityPolicy

from distance_keeping.ros.inbox import Arrival, Inbox, Input
from distance_keeping.ros.node import BaseNode

_TURN = 0.05
"""s spent on messages before timers and services. A pass through the executor is costly."""
_BEHIND, _CAUGHT_UP = 500_000_000, 100_000_000
"""ns. Once a message has waited for the first, all that have waited for the second are dropped."""


@dataclass(slots=True)
class _Route:
    inbox: Inbox
    source: Input
    may_drop: bool
    transit: int | None = None
    """ns from sending to arrival as it usually is, with any offset between the two clocks."""


class SharedInbox:
    """Takes over the nodes' inboxes from `executor`, which keeps their timers and services."""

    def __init__(self, nodes: Sequence[BaseNode[Any]], executor: Executor) -> None:
        self._executor = executor
        self._routes = [
            _Route(node.inbox, source, _may_drop(node, source))
            for node in nodes
            for source in node.inbox.inputs
        ]
        self._handles = [route.source.subscription.handle for route in self._routes]
        self._by_pointer = {h.pointer: r for h, r in zip(self._handles, self._routes, strict=True)}
        self._wait_set = rclpy_implementation.WaitSet(
            len(self._routes), 0, 0, 0, 0, 0, nodes[0].context.handle
        )
        self._queue: list[tuple[int, int, _Route, Any]] = []
        self._order = itertools.count()
        self._patience = _BEHIND
        self._looked_at, self._stalled_at = time.monotonic_ns(), -_BEHIND
        for node in nodes:
            node.remove_waitable(node.inbox)
        gc.freeze()  # A full collection of what has been loaded would pause the loop.

    def take_turn(self) -> None:
        """Handle messages for a while, then whatever else is due."""
        deadline = time.monotonic() + _TURN
        while (left := deadline - time.monotonic()) > 0.0:
            first_new = next(self._order)
            horizon = self._collect(0.0 if self._queue else left)
            while self._queue and time.monotonic() < deadline:
                arrived, order, route, message = self._queue[0]
                if arrived > horizon and order > first_new:
                    break  # An older one may have come since, on a topic that was not ready.
                heapq.heappop(self._queue)
                self._handle(route, message, time.time_ns() - arrived)
        with contextlib.suppress(TimeoutException):
            while True:
                task, _, _ = self._executor.wait_for_ready_callbacks(timeout_sec=0)
                task()
                task.result()

    def _collect(self, timeout: float) -> int:
        """Queue what has come. Returns the time (ns) up to which nothing is missing."""
        self._wait_set.clear_entities()
        for handle in self._handles:
            self._wait_set.add_subscription(handle)
        self._wait_set.wait(int(timeout * 1e9))
        horizon = time.time_ns()
        for pointer in self._wait_set.get_ready_entities("subscription"):
            route = self._by_pointer[pointer]
            while arrival := route.inbox.take(route.source):
                entry = self._due(route, arrival), next(self._order), route, arrival.message
                heapq.heappush(self._queue, entry)
        self._note_stall()
        return horizon

    def _note_stall(self) -> bool:
        """Whether the loop has just gone on after standing still."""
        before, self._looked_at = self._looked_at, time.monotonic_ns()
        if self._looked_at - before > _BEHIND:
            self._stalled_at = self._looked_at
        return self._looked_at - self._stalled_at < _BEHIND

    def _due(self, route: _Route, arrival: Arrival) -> int:
        """When the message arrived, or would have, had the whole process not stood still."""
        # No later than now: the clock may have been set back, or be that of the sender.
        arrived = min(arrival.arrived, time.time_ns())
        if not self._note_stall() or route.transit is None:
            route.transit = arrived - arrival.sent
        return min(arrived, arrival.sent + route.transit)

    def _handle(self, route: _Route, message: Any, waited: int) -> None:
        if route.may_drop:
            is_old = waited > self._patience
            self._patience = _CAUGHT_UP if is_old else _BEHIND
            if is_old:
                route.source.dropped += 1
                return
        route.inbox.deliver(route.source, message, time.monotonic())


def _may_drop(node: BaseNode[Any], source: Input) -> bool:
    """Readings are soon replaced. Requests and latched state are not, and simulated time waits."""
    subscription = source.subscription
    is_reading = hasattr(subscription.msg_type, "header") or source.topic == "compass"
    is_latched = subscription.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
    return is_reading and not is_latched and not node.get_parameter("use_sim_time").value
