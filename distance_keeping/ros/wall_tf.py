"""The wall and the vehicle on `/tf`."""

import math
import time
from collections.abc import Sequence
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy

from distance_keeping.message_fields import stamped
from distance_keeping.params.frames import FrameParams
from distance_keeping.ros.frame_tree import FrameTree
from distance_keeping.ros.inbox import NotForTheExecutor
from distance_keeping.ros.node import BaseNode
from distance_keeping.ros.sensor_frames import TFMessage
from distance_keeping.samples import WallEstimate

_LISTEN_FIRST = 2.0
"""s, in which another parent of the body would be heard."""

_LOOK_PERIOD, _LOOK_DEPTH = 0.5, 20
"""s and messages. Reading all of a busy `/tf` would cost more than the filter does."""


def wall_transform(
    estimate: WallEstimate, camera: Sequence[float], names: FrameParams, *, as_child: bool
) -> TransformStamped:
    """The body in the wall's frame, or the reverse. `camera` (m) is its position in the body."""
    cos, sin = math.cos(estimate.angle), math.sin(estimate.angle)
    ahead, left, up = camera
    if as_child:
        parent, child, yaw = names.body_frame, names.wall_frame, -estimate.angle
        position = ahead + estimate.distance * cos, left - estimate.distance * sin, up
    else:
        parent, child, yaw = names.wall_frame, names.body_frame, estimate.angle
        position = -estimate.distance - ahead * cos + left * sin, -ahead * sin - left * cos, -up
    message = stamped(TransformStamped(child_frame_id=child), estimate.t, parent)
    shift, turn = message.transform.translation, message.transform.rotation
    shift.x, shift.y, shift.z = map(float, position)
    turn.w, turn.z = math.cos(yaw / 2), math.sin(yaw / 2)
    return message


class WallTf:
    """A frame has one parent. So where the body has one already, the wall becomes its child."""

    def __init__(self, node: BaseNode[Any], fixed: FrameTree) -> None:
        self._node, self._fixed, self._names = node, fixed, node.frames
        choice = self._names.wall_tf
        self._as_child = choice == "child"
        self._output = None
        self._start = time.monotonic() + _LISTEN_FIRST * (choice == "auto")
        self.warnings: tuple[str, ...] = ()
        if TFMessage is None and choice in ("parent", "child"):
            self.warnings = ("Nothing is published on /tf: install tf2_msgs.",)
        if TFMessage is None or choice == "none":
            return
        self._output = node.output(TFMessage, "/tf", depth=100)
        if choice == "auto":
            qos = QoSProfile(depth=_LOOK_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
            self._others = node.create_subscription(
                TFMessage, "/tf", lambda _: None, qos, callback_group=NotForTheExecutor()
            )
            self._timer = node.every(_LOOK_PERIOD, self._look_for_parent)

    def publish(self, estimate: WallEstimate, camera: Sequence[float]) -> None:
        """Send an estimate. `camera` is the parameter `mount.camera`."""
        if self._output and time.monotonic() >= self._start:
            transform = wall_transform(estimate, camera, self._names, as_child=self._as_child)
            self._output.publish(TFMessage(transforms=[transform]))

    def _look_for_parent(self) -> None:
        body, wall = self._names.body_frame, self._names.wall_frame
        taken = (self._others.handle.take_message(TFMessage, False) for _ in range(_LOOK_DEPTH))
        if self._fixed.has_parent(body) or any(
            each.child_frame_id.lstrip("/") == body and each.header.frame_id != wall
            for message, _ in filter(None, taken)
            for each in message.transforms
        ):
            self._as_child = True
            self._timer.cancel()
            self._node.destroy_subscription(self._others)
            self._node.get_logger().info(f"'{body}' has a parent on tf, so '{wall}' is its child.")
