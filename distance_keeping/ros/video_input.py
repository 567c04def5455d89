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
_RESUME_PERIOD = 0.1
"""s between looks at the dots' last place, while there is no time for a search."""


class VideoInput:
    """Calls `on_image(header, bgr)` in the node's thread with the newest picture.

    A search for dots that are not there costs many times what following them does. So calls are
    skipped to keep within `video.tracking_share`, and the decoder keeps its share of the core.
    Meanwhile only pictures that `is_cheap(bgr)` are given, so dots that return are seen at once.
    """

    def __init__(
        self,
        node: BaseNode[Any],
        params: VideoParams,
        on_image: Callable[[Header, Any], None],
        is_cheap: Callable[[Any], bool],
    ) -> None:
        try:
            from distance_keeping.images.video.stream import VideoStream
        except ModuleNotFoundError as error:
            raise InputError(
                "parameter 'video.source' needs PyAV: apt install python3-av, or pip install av"
            ) from error
        self._node, self._params, self._on_image = node, params, on_image
        self._is_cheap = is_cheap
        self._credit, self._credited_at = _BURST, time.monotonic()
        self._wake = node.create_guard_condition(self._deliver)
        self.stream = VideoStream(params, self._on_picture)

    def _on_picture(self) -> None:
        now = time.monotonic()
        if self._credit_at(now) > 0 or now - self._credited_at >= _RESUME_PERIOD:
            self._wake.trigger()

    def _credit_at(self, now: float) -> float:
        return min(self._credit + self._params.tracking_share * (now - self._credited_at), _BURST)

    def _deliver(self) -> None:
        now, started = time.monotonic(), time.thread_time()
        credit = self._credit_at(now)
        try:
            if taken := self.stream.take():
                image, age = taken
                stamp = time_message(max(self._node.now() - age, 0.0))
                if credit > 0 or self._is_cheap(image):
                    self._on_image(Header(stamp=stamp, frame_id=self._params.frame_id), image)
        except Exception as error:
            self._node.on_failure("the video", error)
        spent = time.thread_time() - started if credit > 0 else 0.0
        self._credit, self._credited_at = credit - spent, now
