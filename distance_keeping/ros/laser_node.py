"""`DotTracker` on a camera's topics."""

import math
import sys
import time
from collections.abc import Sequence
from dataclasses import replace

from geometry_msgs.msg import PolygonStamped
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from distance_keeping.images import frames
from distance_keeping.images.overlay import overlay
from distance_keeping.images.tracking import FrameTracker
from distance_keeping.params.tracker import TrackerParams
from distance_keeping.ros import camera, convert
from distance_keeping.ros.diagnostics import Diagnostics
from distance_keeping.ros.node import BaseNode, run
from distance_keeping.status import Status

_MATCH_PERIOD = 0.1
"""s between looks at what the camera's publishers offer."""

_RAW_SILENCE = 1.0
"""s without a raw frame, after which compressed ones are used."""


class LaserNode(BaseNode[TrackerParams]):
    """Answers the newest frame with its dots. Frames that come meanwhile are dropped."""

    def __init__(self) -> None:
        super().__init__("laser_node", TrackerParams)
        self._tracking = FrameTracker(self.params)
        self._dots = self.output(PolygonStamped, "laser/dots")
        self._overlay = self.output(Image, "laser/image", depth=1)
        self._raw_at = -math.inf

        self.inbox = self._frames = camera.FrameInbox(self, self.on_failure)
        self.diagnostics = Diagnostics(self, self.inbox.inputs)
        self.listen(CameraInfo, camera.INFO, self._on_info, depth=1)
        self._images = (
            self.listen(Image, camera.RAW, self._on_raw, depth=1),
            self.listen(CompressedImage, camera.COMPRESSED, self._on_compressed, depth=1),
        )
        self.diagnostics.require(*self._images, need="The frames must come from one of them.")
        self.every(_MATCH_PERIOD, self._match_publishers)

    def status(self) -> Status:
        status = self._tracking.status()
        return replace(status, counts={**status.counts, "dropped": self._frames.dropped})

    def _match_publishers(self) -> None:
        for source in self._images:
            self._frames.match_reliability(source)

    def _on_info(self, message: CameraInfo) -> None:
        self._tracking.calibrate(frames.camera_info(message))

    def _on_raw(self, message: Image) -> None:
        if self._answer(message):
            self._raw_at = time.monotonic()

    def _on_compressed(self, message: CompressedImage) -> None:
        # image_transport offers each frame both ways, and the estimator must not get it twice.
        if time.monotonic() - self._raw_at > _RAW_SILENCE:
            self._answer(message)

    def _answer(self, message: Image | CompressedImage) -> bool:
        dots = self._tracking.track(frames.frame(message))
        image, tracker = self._tracking.image, self._tracking.tracker
        if dots is None or image is None:
            return False
        answer = convert.dots_message(dots._replace(t=0.0))
        answer.header = message.header  # To the nanosecond, which a float does not hold.
        self._dots.publish(answer)
        if self._overlay.get_subscription_count():
            drawn = overlay(image, self._tracking.raw_pixels, tracker.windows)
            picture = camera.image_message(frames.bgr_frame(0.0, drawn))
            picture.header = message.header
            self._overlay.publish(picture)
        return True


def main(args: Sequence[str] | None = None) -> int:
    """Run `laser_node`."""
    return run(LaserNode, args)


if __name__ == "__main__":
    sys.exit(main())
