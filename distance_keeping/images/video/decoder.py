"""Coded frames to pictures that can be trusted, each with the time at which it was taken."""

from collections import deque
from typing import Any, NamedTuple

import av

from distance_keeping.images.decode import MAX_PIXELS
from distance_keeping.images.video.rtp import CLOCK_RATE, CodedFrame
from distance_keeping.images.video.sources import Codec

_MAX_CONCEALED = 0.11
"""s of damaged or missing frames since a key frame, beyond which pictures are withheld."""
_CLOCK_WINDOW = 3.0
"""s over which the quickest delivery is sought."""


class Decoded(NamedTuple):
    """A PyAV frame, and when it would have arrived (s, steady clock) had nothing held it up."""

    picture: Any
    t: float


class Decoder:
    """Decodes one connection's frames, in the caller's thread.

    A decoder fills what was lost from the picture before, and later frames inherit that. Dots are
    then out of place by their motion during the loss. A short loss is accepted; after more, nothing
    is given until a key frame.
    """

    def __init__(self, codec: Codec) -> None:
        context: Any = av.CodecContext.create(codec.name, "r")
        context.thread_count = 1  # Each further thread holds a frame back.
        context.options = {"max_pixels": str(MAX_PIXELS)}
        if codec.extradata:
            context.extradata = codec.extradata
        if codec.pixel_format:
            context.width, context.height, context.pix_fmt = codec[2:]
        self._context = context
        self._concealed = float("inf")
        self._last_t: float | None = None
        self._delays: deque[tuple[float, float]] = deque()

    def decode(self, frame: CodedFrame, arrival: float) -> Decoded | None:
        """The newest picture that `frame` completes, unless it is damaged or withheld."""
        packet = av.Packet(frame.data)
        packet.pts = round(frame.t * CLOCK_RATE)
        try:
            pictures = self._context.decode(packet)
            damaged = frame.damaged or any(each.is_corrupt for each in pictures)
        except av.FFmpegError:
            pictures, damaged = [], True
        if damaged and self._last_t is not None:
            self._concealed += abs(frame.t - self._last_t)
        elif any(each.key_frame for each in pictures):
            self._concealed = 0.0
        self._last_t = frame.t
        offset = self._clock_offset(frame.t, arrival)
        if damaged or not pictures or self._concealed > _MAX_CONCEALED:
            return None
        picture = pictures[-1]
        return Decoded(picture, min(picture.pts / CLOCK_RATE + offset, arrival))

    def _clock_offset(self, t: float, arrival: float) -> float:
        """Our clock minus the sender's, from the frame that lately came the quickest."""
        delays = self._delays
        if delays and arrival - t > delays[-1][1] + _CLOCK_WINDOW:  # The sender's clock was reset.
            delays.clear()
        delays.append((arrival, arrival - t))
        while delays[0][0] < arrival - _CLOCK_WINDOW:
            delays.popleft()
        return min(delay for _, delay in delays)
