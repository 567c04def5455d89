"""The orientation on `/tf`, where `tf2_msgs` is installed."""

from geometry_msgs.msg import Quaternion, TransformStamped
from sensor_msgs.msg import Imu

from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.ros.node import BaseNode

_DEPTH = 100
"""Messages, as in tf2's own broadcaster."""


def transform_of(attitude: Imu, fixed_frame: str, *, reverse: bool) -> TransformStamped:
    """The message's frame as a child of `fixed_frame`; with `reverse`, as its parent."""
    message = TransformStamped()
    message.header.stamp = attitude.header.stamp
    frames, q = (fixed_frame, attitude.header.frame_id), attitude.orientation
    message.header.frame_id, message.child_frame_id = frames[::-1] if reverse else frames
    message.transform.rotation = Quaternion(w=q.w, x=-q.x, y=-q.y, z=-q.z) if reverse else q
    return message


class TfOutput:
    """Does what `publish_tf` asks, or says in `warnings` why it cannot."""

    def __init__(self, node: BaseNode[AttitudeParams]) -> None:
        self.warnings: tuple[str, ...] = ()
        self._params = node.params
        self._publisher = None
        if not node.params.publish_tf:
            return
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            self.warnings = (
                "Nothing is published on /tf: install tf2_msgs, or set publish_tf to false.",
            )
        else:
            self._message_type = TFMessage
            self._publisher = node.output(TFMessage, "/tf", depth=_DEPTH)

    def publish(self, attitude: Imu) -> None:
        """Send the orientation of a message on `imu/data`."""
        if self._publisher is None:
            return
        frame, fixed_frame = attitude.header.frame_id, self._params.fixed_frame
        if not frame or not fixed_frame or frame == fixed_frame:
            self.warnings = (
                f"Nothing is published on /tf: the IMU's frame_id '{frame}' and fixed_frame "
                f"'{fixed_frame}' must be two different names.",
            )
            return
        self.warnings = ()
        transform = transform_of(attitude, fixed_frame, reverse=self._params.reverse_tf)
        self._publisher.publish(self._message_type(transforms=[transform]))
