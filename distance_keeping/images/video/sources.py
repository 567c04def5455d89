"""Receiving coded frames from a camera, and passing them on to the pilot."""

import socket
from collections.abc import Generator
from typing import Any, NamedTuple

import av

from distance_keeping.errors import InputError
from distance_keeping.images.video.rtp import CodedFrame, Depacketizer, Packetizer
from distance_keeping.params.video import VideoParams, udp_address

TIMEOUT = 2.0
"""s of silence after which a connection counts as lost."""

_OPENING_TIMEOUT = 10.0
"""s. FFmpeg may read up to a key frame before it knows a stream."""
_RECEIVE_BUFFER = 4_000_000
"""Bytes asked for. A key frame comes as one burst; Linux grants at most net.core.rmem_max."""
_LOW_DELAY = {"analyzeduration": "100000", "fpsprobesize": "0"}


class Codec(NamedTuple):
    """What a decoder must be told. The last three matter to uncompressed video alone."""

    name: str
    extradata: bytes = b""
    width: int = 0
    height: int = 0
    pixel_format: str = ""


class Source:
    """The camera that `video.source` names. `frames` raises OSError or FFmpegError when it is lost.

    Raises InputError if the host of `video.forward` is unknown.
    """

    def __init__(self, params: VideoParams) -> None:
        self._params = params
        self.depacketizer = Depacketizer()
        self.forward_fault = ""
        self._pilot: tuple[str, int] | None = None
        if params.forward:
            host, port = udp_address(params.forward, "video.forward")
            try:
                self._pilot = socket.gethostbyname(host), port
            except (OSError, UnicodeError) as error:
                raise InputError(f"parameter 'video.forward': no host '{host}' is known") from error

    def frames(self) -> Generator[tuple[Codec, CodedFrame], None, None]:
        """Connect, and yield each frame once it has been passed on."""
        with socket.socket(type=socket.SOCK_DGRAM) as outlet:
            outlet.setblocking(False)
            yield from self._rtp(outlet) if self._params.kind == "rtp" else self._demuxed(outlet)

    def _rtp(self, outlet: socket.socket) -> Generator[tuple[Codec, CodedFrame], None, None]:
        codec = Codec("h264")
        with socket.socket(type=socket.SOCK_DGRAM) as inlet:
            inlet.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
            inlet.bind(udp_address(self._params.source, "video.source"))
            inlet.settimeout(TIMEOUT)
            while True:
                packet = inlet.recv(65536)
                self._forward(outlet, packet)
                for frame in self.depacketizer.add(packet):
                    yield codec, frame

    def _demuxed(self, outlet: socket.socket) -> Generator[tuple[Codec, CodedFrame], None, None]:
        params, packetizer = self._params, Packetizer()
        options = dict(_LOW_DELAY)
        if params.kind == "rtsp":
            options["rtsp_transport"] = "tcp"
        elif self._pilot:
            options["input_format"] = "h264"
        with av.open(
            params.source,
            format=params.kind,
            container_options=options | params.ffmpeg_options,
            timeout=(_OPENING_TIMEOUT, TIMEOUT),
        ) as container:
            if not container.streams.video:
                raise OSError("it holds no video")
            stream = container.streams.video[0]
            codec, t = _codec(stream.codec_context), 0.0
            if self._pilot and codec.name != "h264":
                self.forward_fault = f"it is {codec.name}, not H.264"
            for packet in container.demux(stream):
                if not packet.size:
                    break
                if packet.pts is not None:
                    t = float(packet.pts * packet.time_base)
                frame = CodedFrame(bytes(packet), t, packet.is_corrupt)
                if self._pilot and codec.name == "h264":
                    # RTSP may give the parameter sets only once, and the pilot may join later.
                    sets = codec.extradata if packet.is_keyframe else b""
                    for each in packetizer.packets(frame._replace(data=sets + frame.data)):
                        self._forward(outlet, each)
                yield codec, frame
        raise OSError("the stream has ended")

    def _forward(self, outlet: socket.socket, packet: bytes) -> None:
        if self._pilot:
            try:
                outlet.sendto(packet, self._pilot)
                self.forward_fault = ""
            except OSError as error:
                self.forward_fault = error.strerror or str(error)


def _codec(context: Any) -> Codec:
    codec = Codec(context.name, context.extradata or b"")
    if context.name != "rawvideo":
        return codec
    return codec._replace(width=context.width, height=context.height, pixel_format=context.pix_fmt)
