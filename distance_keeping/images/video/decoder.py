"""Coded frames to pictures that can be trusted, each with the time at which it was taken."""

import math
from collections import deque
from typing import Any, NamedTuple

import av

from distance_keeping.images.decode import MAX_PIXELS
from distance_keeping.images.video.rtp import CLOCK_RATE, CodedFrame
from distance_keeping.images.video.sources import Codec

_MAX_GAP, _MAX_CONCEALED = 0.11, 0.3
"""s of damaged or missing frames, at once and since a key frame, that pictures may follow."""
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
    is given until a key frame, or a full turn of gradual refresh.
    """

    def __init__(self, codec: Codec) -> None:
        self._codec, self._context = codec, _new_context(codec)
        self._concealed = math.inf
        """s. Infinite until FFmpeg gives a picture, which it does only once it has a whole one."""
        self._last_t = 0.0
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
        gap, self._last_t = abs(frame.t - self._last_t), frame.t
        offset = self._clock_offset(frame.t, arrival)
        if damaged:
            self._concealed += gap if gap <= _MAX_GAP else math.inf
            if self._concealed > _MAX_CONCEALED:
                self._forget_pictures()
        if damaged or not pictures:
            return None
        if self._concealed == math.inf or any(each.key_frame for each in pictures):
            self._concealed = 0.0
        picture = pictures[-1]
        return Decoded(picture, min(picture.pts / CLOCK_RATE + offset, arrival))

    def _forget_pictures(self) -> None:
        self._concealed = math.inf
        if hasattr(self._context, "flush_buffers"):
            self._context.flush_buffers()
        else:  # An older PyAV. A new decoder must also wait for the stream's parameter sets.
            self._context = _new_context(self._codec)

    def _clock_offset(self, t: float, arrival: float) -> float:
        """Our clock minus the sender's, from the frame that lately came the quickest."""
        delays = self._delays
        if delays and arrival - t > delays[-1][1] + _CLOCK_WINDOW:  # The sender's clock was reset.
            delays.clear()
        delays.append((arrival, arrival - t))
        while delays[0][0] < arrival - _CLOCK_WINDOW:
            delays.popleft()
        return min(delay for _, delay in delays)


def _new_context(codec: Codec) -> Any:
    context: Any = av.CodecContext.create(codec.name, "r")
    context.thread_count = 1  # Each further thread holds a frame back.
    # What is lost is copied in place. Guessed motion would drag the dots along with the wall.
    context.options = {"max_pixels": str(MAX_PIXELS), "ec": "favor_inter"}
    if codec.extradata:
        context.extradata = codec.extradata
    if codec.pixel_format:
        context.width, context.height, context.pix_fmt = codec[2:]
    return context
