"""A camera's live stream, for a `laser_node` that has no camera driver."""

from dataclasses import dataclass
from urllib.parse import urlsplit

from distance_keeping.errors import InputError
from distance_keeping.params.declare import Parameters, param

_KINDS = {"rtp://": "rtp", "udp://": "rtp", "rtsp://": "rtsp", "/dev/": "v4l2"}


@dataclass(frozen=True)
class VideoParams(Parameters):
    """Where the stream comes from, and where it goes on to."""

    source: str = param(
        "",
        "",
        "udp://ADDRESS:PORT to listen on for H.264 over RTP, rtsp://HOST:PORT/PATH, or a V4L2 "
        "device such as /dev/video2. Empty: frames come from the camera's topics.",
    )
    forward: str = param(
        "", "", "udp://HOST:PORT to which the H.264 stream is passed on over RTP, for the pilot."
    )
    delay: float = param(
        0.1, "s", "From a frame's exposure to its arrival. Stamps are set back by it.", 0.0, 2.0
    )
    options: str = param(
        "",
        "",
        "FFmpeg's options for RTSP or V4L2, such as 'input_format=h264 video_size=1920x1080'.",
    )
    frame_id: str = param(
        "camera_optical_frame", "", "The stream's optical frame: x right, y down, z forward."
    )
    tracking_share: float = param(
        0.12,
        "of a core",
        "CPU time for finding dots in the stream. Beyond it, only their last place is looked at, "
        "ten times a second.",
        0.01,
        1.0,
    )

    @property
    def kind(self) -> str:
        """`rtp`, `rtsp` or `v4l2`; empty if `source` is none of them."""
        return next((kind for start, kind in _KINDS.items() if self.source.startswith(start)), "")

    @property
    def ffmpeg_options(self) -> dict[str, str]:
        """`options` by name."""
        return dict(option.partition("=")[::2] for option in self.options.split())

    def check(self) -> None:
        if self.source and not self.kind:
            raise InputError(
                "parameter 'video.source' must begin with udp://, rtp://, rtsp:// or /dev/"
            )
        if self.forward and not self.source:
            raise InputError("parameter 'video.forward' needs a 'video.source'")
        if self.options and self.kind not in ("rtsp", "v4l2"):
            raise InputError("parameter 'video.options' needs a 'video.source' of RTSP or V4L2")
        if not all(self.ffmpeg_options.values()):
            raise InputError("parameter 'video.options' must be NAME=VALUE, separated by spaces")
        inlet = udp_address(self.source, "video.source") if self.kind == "rtp" else ("", 0)
        if self.forward:
            host, port = udp_address(self.forward, "video.forward")
            if port == inlet[1] and (host in (inlet[0], "localhost") or host.startswith("127.")):
                raise InputError("parameter 'video.forward' leads back to 'video.source'")


def udp_address(url: str, name: str) -> tuple[str, int]:
    """The host and port of udp://HOST:PORT, or an InputError about the parameter `name`."""
    try:
        parts = urlsplit(url)
        if parts.scheme in ("udp", "rtp") and parts.hostname and parts.port and not parts.query:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise InputError(f"parameter '{name}' must be udp://HOST:PORT, not {url!r}")
