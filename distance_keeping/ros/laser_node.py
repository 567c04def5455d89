"""`DotTracker` on a camera's topics, or on its live stream."""

import math
import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cv2
import numpy as np
from geometry_msgs.msg import PolygonStamped
from numpy.typing import NDArray
from rclpy.publisher import Publisher
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from std_msgs.msg import Float64, Header

from distance_keeping.images import frames
from distance_keeping.images.overlay import overlay
from distance_keeping.images.tracking import FrameTracker
from distance_keeping.params.tracker import TrackerParams
from distance_keeping.ros import camera, convert
from distance_keeping.ros.diagnostics import Diagnostics
from distance_keeping.ros.node import BaseNode, run
from distance_keeping.ros.video_input import VideoInput
from distance_keeping.samples import DotsSample
from distance_keeping.status import Status

_MATCH_PERIOD = 0.1
"""s between looks at what the camera's publishers offer."""

_RAW_SILENCE = 1.0
"""s without a raw frame, after which compressed ones are used."""

_PREVIEW_PERIOD, _PREVIEW_WIDTH = 0.1, 640
"""s and px, at least and at most."""


class LaserNode(BaseNode[TrackerParams]):
    """Answers the newest frame with its dots. Frames that come meanwhile are dropped."""

    def __init__(self) -> None:
        super().__init__("laser_node", TrackerParams)
        cv2.setNumThreads(1)  # Its workers spin, and the control loop needs the other cores.
        self._tracking = FrameTracker(self.params)
        self._dots = self.output(PolygonStamped, "laser/dots")
        self._overlay = self.output(Image, "laser/image", depth=1)
        self._preview = self.output(CompressedImage, "laser/preview/compressed", depth=1)
        self._raw_at = self._preview_at = -math.inf

        self.inbox = self._frames = camera.FrameInbox(self, self.on_failure)
        self.diagnostics = Diagnostics(self, self.inbox.inputs)
        self.listen(CameraInfo, camera.INFO, self._on_info, depth=1)
        self.listen(Float64, camera.TILT, self._on_tilt, depth=1)
        self._video: VideoInput | None = None
        if self.params.video.source:
            self._video = VideoInput(self, self.params.video, self._on_video, self._tracking.resume)
        else:
            self._listen_for_frames()

    def status(self) -> Status:
        status = self._tracking.status()
        if self._video is None:
            return replace(status, counts={**status.counts, "dropped": self._frames.dropped})
        video = self._video.stream.status()
        if video.mode == "connecting":  # What the last frame showed no longer holds.
            status = Status(video.mode, status.counts)
        counts = {**status.counts, **video.counts}
        return replace(status, counts=counts, warnings=video.warnings + status.warnings)

    def before_shutdown(self) -> None:
        if self._video:
            self._video.stream.close()

    def _listen_for_frames(self) -> None:
        images = (
            self.listen(Image, camera.RAW, self._on_raw, depth=1),
            self.listen(CompressedImage, camera.COMPRESSED, self._on_compressed, depth=1),
        )
        need = "The frames must come from one of them, or from 'video.source'."
        self.diagnostics.require(*images, need=need)

        def match_publishers() -> None:
            for source in images:
                self._frames.match_reliability(source)

        self.every(_MATCH_PERIOD, match_publishers)

    def _on_info(self, message: CameraInfo) -> None:
        self._tracking.calibrate(frames.camera_info(message))

    def _on_tilt(self, message: Float64) -> None:
        self._tracking.tracker.set_tilt(message.data)

    def _on_raw(self, message: Image) -> None:
        if self._answer(message):
            self._raw_at = time.monotonic()

    def _on_compressed(self, message: CompressedImage) -> None:
        # image_transport offers each frame both ways, and the estimator must not get it twice.
        if time.monotonic() - self._raw_at > _RAW_SILENCE:
            self._answer(message)

    def _on_video(self, header: Header, image: NDArray[np.uint8]) -> None:
        self._publish(header, image, self._tracking.track_image(0.0, image))

    def _answer(self, message: Image | CompressedImage) -> bool:
        dots, image = self._tracking.track(frames.frame(message)), self._tracking.image
        if dots is None or image is None:
            return False
        self._publish(message.header, image, dots)
        return True

    def _publish(self, header: Header, image: NDArray[np.uint8], dots: DotsSample) -> None:
        """Everything carries the frame's header: its optical frame, and its stamp unrounded."""

        def send(publisher: Publisher, message: Any) -> None:
            message.header = header
            publisher.publish(message)

        send(self._dots, convert.dots_message(dots._replace(t=0.0)))
        pixels, now = self._tracking.raw_pixels, time.monotonic()
        if self._overlay.get_subscription_count():
            drawn = overlay(image, pixels, self._tracking.tracker.windows)
            send(self._overlay, camera.image_message(frames.bgr_frame(0.0, drawn)))
        if now - self._preview_at >= _PREVIEW_PERIOD and self._preview.get_subscription_count():
            self._preview_at, drawn = now, overlay(image, pixels, (), _PREVIEW_WIDTH)
            jpeg = cv2.imencode(".jpg", drawn, (cv2.IMWRITE_JPEG_QUALITY, 75))[1].tobytes()
            send(self._preview, camera.image_message(frames.Frame(0.0, jpeg, "jpeg")))


def main(args: Sequence[str] | None = None) -> int:
    """Run `laser_node`."""
    return run(LaserNode, args)


if __name__ == "__main__":
    sys.exit(main())
