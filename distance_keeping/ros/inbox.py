"""A node's input topics, handled in the order in which their messages arrived.

rclpy's executor takes one message from each topic in turn. Once queues back up, a slow topic then
runs far ahead of a fast one, and the estimate would depend on the load of the computer.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from rclpy.callback_groups import CallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.waitable import NumberOfEntities, Waitable

_LONGEST_TURN = 0.02
"""s. After this long on messages, timers and services get their turn."""


class Arrival(NamedTuple):
    """A message, with when it arrived and when it was sent: ns on each computer's system clock."""

    arrived: int
    sent: int
    message: Any


@dataclass
class Input:
    """One subscription."""

    topic: str
    subscription: Any
    callback: Callable[[Any], None]
    received: int = 0
    heard_at: float | None = None
    """Steady time of the latest message."""
    delay: float | None = None
    """s from a recent message's stamp to its handling, on the node's clock."""
    measure_delay: bool = False
    """Set this to have `delay` renewed by the next message."""
    dropped: int = 0
    """Messages that were too old to handle."""
    head: Arrival | None = None
    """The next message, taken but not yet handled."""


class NotForTheExecutor(CallbackGroup):  # type: ignore[misc]
    """For a subscription whose owner takes the messages itself."""

    def can_execute(self, entity: object) -> bool:
        return False


class Inbox(Waitable):  # type: ignore[misc]
    """Waits on the subscriptions in the executor's place. No message can raise out of it."""

    def __init__(self, node: Node, on_error: Callable[[str, Exception], None]) -> None:
        super().__init__(node.default_callback_group)
        self.inputs: list[Input] = []
        self._node = node
        self._on_error = on_error
        self._group = NotForTheExecutor()
        self._slots: list[int] = []
        self._own_wait_set: Any = None
        self._resume = node.create_guard_condition(self.drain)
        node.add_waitable(self)

    def add(
        self, message_type: Any, topic: str, callback: Callable[[Any], None], qos: QoSProfile
    ) -> Input:
        """Subscribe."""
        subscription = self._node.create_subscription(
            message_type, topic, callback, qos, callback_group=self._group
        )
        self.inputs.append(Input(topic, subscription, callback))
        return self.inputs[-1]

    def favour_messages(self) -> None:
        """Spend each turn waiting for more messages. Call this after the last `add`.

        A pass through the executor costs more than a filter step, and this saves most of them.
        In exchange, timers, services and `/clock` wait for the end of the turn.
        """
        self._own_wait_set = rclpy_implementation.WaitSet(
            len(self.inputs), 0, 0, 0, 0, 0, self._node.context.handle
        )

    def drain(self) -> None:
        """Handle the waiting messages, oldest first."""
        deadline = time.monotonic() + _LONGEST_TURN
        while waiting := self._heads() or self._linger(deadline):
            now = time.monotonic()
            _, index, message = min(waiting)
            self.inputs[index].head = None
            self.deliver(self.inputs[index], message, now)
            if now > deadline:
                self._resume.trigger()
                return

    def deliver(self, source: Input, message: Any, now: float) -> None:
        """Handle one message, at the steady time `now`."""
        source.heard_at = now
        source.received += 1
        if source.measure_delay:
            self._measure_delay(source, message)
        try:
            source.callback(message)
        except Exception as error:
            self._on_error(source.topic, error)

    def _measure_delay(self, source: Input, message: Any) -> None:
        source.measure_delay = False
        if header := getattr(message, "header", None):
            stamp = header.stamp.sec * 1_000_000_000 + header.stamp.nanosec
            source.delay = (self._node.get_clock().now().nanoseconds - stamp) * 1e-9

    def _linger(self, deadline: float) -> list[tuple[int, int, Any]]:
        wait_set, left = self._own_wait_set, deadline - time.monotonic()
        if wait_set is None or left <= 0.0:
            return []
        wait_set.clear_entities()
        for source in self.inputs:
            wait_set.add_subscription(source.subscription.handle)
        wait_set.wait(int(left * 1e9))
        return self._heads()

    def _heads(self) -> list[tuple[int, int, Any]]:
        started = time.time_ns()
        heads = self._poll()
        # Had even the oldest come during the poll, an older one may be on a topic polled before.
        return self._poll() if heads and min(heads)[0] >= started else heads

    def _poll(self) -> list[tuple[int, int, Any]]:
        heads = []
        for index, source in enumerate(self.inputs):
            source.head = source.head or self.take(source)
            if source.head:
                heads.append((source.head.arrived, index, source.head.message))
        return heads

    def take(self, source: Input) -> Arrival | None:
        """The next message of one input, if there is any."""
        subscription = source.subscription
        try:
            taken = subscription.handle.take_message(subscription.msg_type, False)
        except Exception as error:  # Such as a frame name that is not UTF-8.
            self._on_error(source.topic, error)
            return None
        if taken is None:
            return None
        message, info = taken
        sent = info["source_timestamp"]
        # Not every middleware records the time of arrival.
        return Arrival(info["received_timestamp"] or sent, sent, message)

    # What follows is the Waitable protocol.

    def __enter__(self) -> None:
        """The node keeps the subscriptions alive, so there is nothing to hold."""

    def __exit__(self, *exception: object) -> None:
        """Nor anything to release."""

    def get_num_entities(self) -> NumberOfEntities:
        return NumberOfEntities(num_subs=len(self.inputs))

    def add_to_wait_set(self, wait_set: Any) -> None:
        self._slots = [wait_set.add_subscription(each.subscription.handle) for each in self.inputs]

    def is_ready(self, wait_set: Any) -> bool:
        return any(wait_set.is_ready("subscription", slot) for slot in self._slots)

    def take_data(self) -> None:
        return None

    async def execute(self, taken_data: None) -> None:
        self.drain()
