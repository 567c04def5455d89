"""A live stream, of which only the newest picture is kept."""

import contextlib
import queue
import re
import threading
import time
from collections import Counter
from collections.abc import Callable

import av
import numpy as np
from av.video.reformatter import VideoReformatter
from numpy.typing import NDArray

from distance_keeping.images.video.decoder import Decoded, Decoder
from distance_keeping.images.video.rtp import CodedFrame
from distance_keeping.images.video.sources import TIMEOUT, Codec, Source
from distance_keeping.params.video import VideoParams
from distance_keeping.status import Status

_RETRY = 0.5
"""s between attempts to connect."""
_BACKLOG = 30
"""Frames that may wait for the decoder. With more, it skips to the next key frame."""
_WARN_FOR = 5.0
"""s for which a passing fault stays in the warnings."""


class VideoStream:
    """Receives in one thread and decodes in another, so that the pilot's picture waits for nothing.

    `on_picture` is called from the second when there is a picture to `take`. Call `close` at last.
    """

    def __init__(self, params: VideoParams, on_picture: Callable[[], None]) -> None:
        self._params, self._on_picture = params, on_picture
        self._source = Source(params)
        self._coded: queue.SimpleQueue[tuple[Codec, CodedFrame, float] | None] = queue.SimpleQueue()
        """Frames with their arrival. None marks a break, after which decoding starts afresh."""
        self._newest: Decoded | None = None
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._reformatter = VideoReformatter()
        self._counts = Counter(received=0, withheld=0, dropped=0, reconnections=0)
        self._fault = ""
        self._received_at = self._decoded_at = time.monotonic()
        self._overrun_at = self._lost_at = -_WARN_FOR - TIMEOUT
        self._decoding = threading.Thread(target=self._decode, daemon=True)
        self._decoding.start()
        threading.Thread(target=self._receive, daemon=True).start()

    def take(self) -> tuple[NDArray[np.uint8], float] | None:
        """The newest picture not yet taken, as (height, width, 3) BGR, and its age (s)."""
        with self._lock:
            newest, self._newest = self._newest, None
        if newest is None:
            return None
        image = self._reformatter.reformat(newest.picture, format="bgr24").to_ndarray()
        return np.asarray(image, np.uint8), time.monotonic() - newest.t + self._params.delay

    def status(self) -> Status:
        """The mode is `receiving` or `connecting`."""
        now, warnings = time.monotonic(), []
        name = re.sub(r"//.*@", "//", self._params.source)  # Without a password.
        silent = now - self._received_at > TIMEOUT
        if silent or self._fault:
            cause = self._fault or "nothing arrives"
            warnings.append(f"No video from {name}: {cause}. Check 'video.source' and the camera.")
        elif now - self._overrun_at < _WARN_FOR:
            warnings.append("The computer cannot decode the video in time. Lower its size or rate.")
        elif now - self._lost_at < _WARN_FOR:
            warnings.append("Video packets are being lost. Check the link, or lower the bit rate.")
        elif now - self._decoded_at > TIMEOUT:
            warnings.append(
                f"Video arrives from {name}, but no key frame that can be decoded. "
                "Have the camera send H.264, with a key frame every second."
            )
        if fault := self._source.forward_fault:
            warnings.append(f"The video is not passed on to {self._params.forward}: {fault}.")
        counts = {**self._counts, "lost_packets": self._source.depacketizer.lost}
        return Status("connecting" if silent else "receiving", counts, {}, tuple(warnings))

    def close(self) -> None:
        """No call to `on_picture` follows. The connection ends at its next frame or timeout."""
        self._closed.set()
        self._coded.put(None)
        self._decoding.join()

    def _receive(self) -> None:
        while not self._closed.is_set():
            received, pause = self._counts["received"], _RETRY
            try:
                with contextlib.closing(self._source.frames()) as frames:
                    for codec, frame in frames:
                        if self._closed.is_set():
                            return
                        self._enqueue(codec, frame)
            except (TimeoutError, av.ExitError):
                self._fault, pause = "nothing arrives", 0.0
            except Exception as error:  # Whatever the cause, the pilot is told and we try again.
                self._fault = getattr(error, "strerror", None) or str(error)
            self._counts["reconnections"] += self._counts["received"] > received
            self._coded.put(None)
            self._closed.wait(pause)

    def _enqueue(self, codec: Codec, frame: CodedFrame) -> None:
        self._received_at, self._fault = time.monotonic(), ""
        self._counts["received"] += 1
        if frame.damaged:
            self._lost_at = self._received_at
        if self._coded.qsize() > _BACKLOG:
            self._overrun_at = self._received_at
            with contextlib.suppress(queue.Empty):
                while True:
                    self._coded.get_nowait()
            self._coded.put(None)
        self._coded.put((codec, frame, self._received_at))

    def _decode(self) -> None:
        decoder = None
        while not self._closed.is_set():
            if (waiting := self._coded.get()) is None:
                decoder = None
                continue
            codec, frame, arrival = waiting
            try:
                decoder = decoder or Decoder(codec)
                decoded = decoder.decode(frame, arrival)
            except Exception:  # Such as a codec that FFmpeg lacks. `status` says that none decodes.
                decoder = decoded = None
            if decoded is None:
                self._counts["withheld"] += 1
                continue
            with self._lock:
                self._counts["dropped"] += self._newest is not None
                self._newest, self._decoded_at = decoded, time.monotonic()
            self._on_picture()
