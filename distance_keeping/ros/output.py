"""A node's publisher, which gives each message the frame names that the user chose."""

from typing import Any

from rclpy.publisher import Publisher

from distance_keeping.message_fields import BODY_FRAME, CAMERA_FRAME, WALL_FRAME
from distance_keeping.params.frames import FrameParams


class Output:
    """Messages are built with the default frame names, and renamed here, in place."""

    def __init__(self, publisher: Publisher, frames: FrameParams) -> None:
        self.publisher = publisher
        chosen = {
            WALL_FRAME: frames.wall_frame,
            BODY_FRAME: frames.body_frame,
            CAMERA_FRAME: frames.camera_frame,
        }
        has_frame = hasattr(publisher.msg_type, "header")
        self._names = {old: new for old, new in chosen.items() if has_frame and old != new}

    def publish(self, message: Any) -> None:
        """Send `message`."""
        if names := self._names:
            message.header.frame_id = names.get(message.header.frame_id, message.header.frame_id)
            if child := getattr(message, "child_frame_id", ""):
                message.child_frame_id = names.get(child, child)
        self.publisher.publish(message)

    def get_subscription_count(self) -> int:
        """How many subscribe."""
        return int(self.publisher.get_subscription_count())

    def __getattr__(self, name: str) -> Any:
        """All else is the publisher's."""
        return getattr(self.publisher, name)
