"""A camera's topics: publishing its frames, and taking only the newest of them."""

import array
from collections.abc import Callable

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs import msg

from distance_keeping.images.frames import CameraInfo, Frame, describe_camera, describe_frame
from distance_keeping.message_fields import CAMERA_FRAME
from distance_keeping.ros.convert import time_message
from distance_keeping.ros.inbox import Arrival, Inbox, Input

RAW, COMPRESSED, INFO = "camera/image_raw", "camera/image_raw/compressed", "camera/camera_info"
TILT = "camera/tilt"


def image_message(frame: Frame) -> msg.Image | msg.CompressedImage:
    """For `RAW` or, if the frame is an image file, `COMPRESSED`."""
    message = msg.Image() if frame.size else msg.CompressedImage()
    message.header.stamp, message.header.frame_id = time_message(frame.t), CAMERA_FRAME
    describe_frame(message, frame)
    message.data.frombytes(frame.data)  # Assigning may check each byte in Python.
    return message


def info_message(info: CameraInfo) -> msg.CameraInfo:
    """For `INFO`."""
    message = msg.CameraInfo(d=array.array("d", info.distortion))
    message.header.stamp, message.header.frame_id = time_message(info.t), CAMERA_FRAME
    describe_camera(message, info)
    return message


class FrameInbox(Inbox):
    """Counts the frames that were overwritten in their queue or lost on the way, as `dropped`.

    That needs a single publisher, and sequence numbers, which Humble's rclpy does not pass on.
    """

    def __init__(self, node: Node, on_error: Callable[[str, Exception], None]) -> None:
        super().__init__(node, on_error)
        self.dropped = 0
        self._numbers: dict[str, int] = {}

    def match_reliability(self, source: Input) -> None:
        """Subscribe reliably while every publisher allows it.

        A frame travels in dozens of fragments, and best effort loses it with any one of them.
        """
        old = source.subscription
        publishers = self._node.get_publishers_info_by_topic(old.topic_name)
        reliable = {info.qos_profile.reliability for info in publishers} == {
            ReliabilityPolicy.RELIABLE
        }
        wanted = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        if wanted != old.qos_profile.reliability:
            qos = QoSProfile(depth=old.qos_profile.depth, reliability=wanted)
            source.subscription = self._node.create_subscription(
                old.msg_type, source.topic, source.callback, qos, callback_group=old.callback_group
            )
            self._node.destroy_subscription(old)

    def take(self, source: Input) -> Arrival | None:
        subscription = source.subscription
        if source.topic not in (RAW, COMPRESSED):
            return super().take(source)
        try:
            taken = subscription.handle.take_message(subscription.msg_type, False)
        except Exception as error:
            self._on_error(source.topic, error)
            return None
        if not taken:
            return None
        message, info = taken
        if number := info.get("publication_sequence_number"):
            if self._node.count_publishers(subscription.topic_name) == 1:
                self.dropped += max(number - self._numbers.get(source.topic, number) - 1, 0)
            self._numbers[source.topic] = number
        sent = info["source_timestamp"]
        return Arrival(info["received_timestamp"] or sent, sent, message)
