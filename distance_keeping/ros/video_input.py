"""A live stream as a node's input, in the place of a camera's topics."""

import time
from collections.abc import Callable
from typing import Any

from std_msgs.msg import Header

from distance_keeping.errors import InputError
from distance_keeping.params.video import VideoParams
from distance_keeping.ros.convert import time_message
from distance_keeping.ros.node import BaseNode

_BURST = 0.5
"""s of CPU time that can be saved up, so that a brief loss of the dots skips no frame."""


class VideoInput:
    """Calls `on_image(header, bgr)` in the node's thread with the newest picture.

    A search for dots that are not there costs many times what following them does. So calls are
    skipped to keep within `video.tracking_share`, and the decoder keeps its share of the core.
    """

    def __init__(
        self, node: BaseNode[Any], params: VideoParams, on_image: Callable[[Header, Any], None]
    ) -> None:
        try:
            from distance_keeping.images.video.stream import VideoStream
        except ModuleNotFoundError as error:
            raise InputError(
                "parameter 'video.source' needs PyAV: apt install python3-av, or pip install av"
            ) from error
        self._node, self._params, self._on_image = node, params, on_image
        self._credit, self._credited_at = _BURST, time.monotonic()
        self._wake = node.create_guard_condition(self._deliver)
        self.stream = VideoStream(params, self._on_picture)

    def _on_picture(self) -> None:
        if self._credit_at(time.monotonic()) > 0:
            self._wake.trigger()

    def _credit_at(self, now: float) -> float:
        return min(self._credit + self._params.tracking_share * (now - self._credited_at), _BURST)

    def _deliver(self) -> None:
        now, started = time.monotonic(), time.thread_time()
        try:
            if taken := self.stream.take():
                image, age = taken
                stamp = time_message(max(self._node.now() - age, 0.0))
                self._on_image(Header(stamp=stamp, frame_id=self._params.frame_id), image)
        except Exception as error:
            self._node.on_failure("the video", error)
        spent = time.thread_time() - started
        self._credit, self._credited_at = self._credit_at(now) - spent, now
