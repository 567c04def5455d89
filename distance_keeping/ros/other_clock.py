"""Noticing that another simulator or player already publishes `/clock`."""

from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock

from distance_keeping.samples import stamp_to_seconds

_WATCH = 5.0
"""s of our own time after which we are the one who came first."""


class OtherClock:
    """Of two publishers, the one that is behind gives way. `conflict` then says why."""

    def __init__(self, node: Node) -> None:
        self.conflict = ""
        self._node, self._own_time = node, 0.0
        qos = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._subscription: Any = node.create_subscription(Clock, "/clock", self._on_tick, qos)

    def advance(self, t: float) -> None:
        """Call this with each time (s) before publishing it."""
        self._own_time = t
        if t > _WATCH and self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    def _on_tick(self, message: Clock) -> None:
        if stamp_to_seconds(message.clock.sec, message.clock.nanosec) > self._own_time + 1e-6:
            self.conflict = (
                f"another node already publishes {self._node.resolve_topic_name('/clock')}: use "
                "another ROS_DOMAIN_ID, or launch with clock:=clock in a namespace"
            )
