"""Recording the topics of a simulated dive, as the bytes that came over DDS."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import (
    PolygonStamped,
    PoseWithCovarianceStamped,
    Vector3Stamped,
    WrenchStamped,
)
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, MagneticField, Range
from std_msgs.msg import Bool, Float64, String
from visualization_msgs.msg import MarkerArray

from distance_keeping.logs.writer import LATCHED_TOPICS

TOPICS = {
    "clock": Clock,
    "imu/data_raw": Imu,
    "imu/mag": MagneticField,
    "compass": Float64,
    "sonar/range": Range,
    "laser/dots": PolygonStamped,
    "imu/data": Imu,
    "imu/gyro_bias": Vector3Stamped,
    "wall/raw_range": Range,
    "wall/raw_angle": Vector3Stamped,
    "wall/fix": PoseWithCovarianceStamped,
    "wall/odometry": Odometry,
    "wall/range": Range,
    "wall/markers": MarkerArray,
    "distance_setpoint": Float64,
    "engaged": Bool,
    "control_mode": String,
    "hold_setpoint": Float64,
    "hold_reason": String,
    "hold_obstacle": String,
    "cmd_yaw_rate": Float64,
    "vehicle_model": DiagnosticArray,
    "cmd_wrench": WrenchStamped,
    "truth/odometry": Odometry,
    "truth/wall": Odometry,
    "diagnostics": DiagnosticArray,
}

_DEPTH = 5000
"""Messages on a topic between two polls."""


def type_name(kind: Any) -> str:
    """Of a message class, such as `sensor_msgs/msg/Imu`."""
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


class Recorded(NamedTuple):
    """One serialised message. `sent_at` is real time (ns)."""

    sent_at: int
    topic: str
    data: bytes

    @property
    def type_name(self) -> str:
        """Such as `sensor_msgs/msg/Imu`."""
        return type_name(TOPICS[self.topic])

    def message(self) -> Any:
        """The message itself."""
        return deserialize_message(self.data, TOPICS[self.topic])


class Recorder:
    """Polls instead of spinning: waking an executor for each message would slow the dive."""

    def __init__(self, node: Node) -> None:
        self._recorded: list[Recorded] = []
        self._latest: dict[str, Recorded] = {}
        self._subscriptions = {}
        for topic, kind in TOPICS.items():
            qos = QoSProfile(depth=_DEPTH)
            if topic in LATCHED_TOPICS:
                qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
            self._subscriptions[topic] = node.create_subscription(kind, topic, lambda _: None, qos)

    def poll(self) -> None:
        """Take all that has come."""
        for topic, subscription in self._subscriptions.items():
            while taken := subscription.handle.take_message(TOPICS[topic], True):
                data, info = taken
                self._latest[topic] = Recorded(info["source_timestamp"], topic, data)
                self._recorded.append(self._latest[topic])

    def latest(self, topic: str) -> Any:
        """The last message on a topic, or None."""
        return self._latest[topic].message() if topic in self._latest else None

    def in_order(self) -> list[Recorded]:
        """All up to the last tick of the clock, in the order in which the nodes got it.

        On one machine that is the order of sending. What comes later is only nodes timing out.
        """
        end = self._latest["clock"].sent_at
        return sorted(each for each in self._recorded if each.sent_at <= end)


@contextlib.contextmanager
def hidden_node(name: str, namespace: str, ros_args: list[str] | None = None) -> Iterator[Node]:
    """Join the graph as a hidden node in a context of its own, for the length of the block."""
    context = rclpy.Context()
    context.init(args=[], initialize_logging=False)
    with contextlib.ExitStack() as stack:
        stack.callback(context.try_shutdown)
        node = Node(
            f"_{name}",
            namespace=namespace,
            context=context,
            cli_args=ros_args,
            enable_rosout=False,
            start_parameter_services=False,
        )
        stack.callback(node.destroy_node)
        yield node


@contextlib.contextmanager
def recording(namespace: str) -> Iterator[Recorder]:
    """Record for the length of the block."""
    with hidden_node("recorder", namespace) as node:
        yield Recorder(node)
