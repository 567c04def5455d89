"""Real H.264 streams on loopback: x264 with FFmpeg's RTP muxer, and GStreamer's RTSP server."""

import contextlib
import os
import socket
import subprocess
import time
from pathlib import Path

import av
import pytest

HOST = "127.0.0.1"
RATE = 30
_SYSTEM_PYTHON = "/usr/bin/python3"


class _Datagrams(list):
    def write(self, data):
        self.append(bytes(data))


def rtp_frames(images, **x264):
    """For each BGR image, the list of its RTP packets."""
    packets, frames = _Datagrams(), []
    options = {"rtpflags": "skip_rtcp"}
    with av.open(packets, "w", "rtp", container_options=options, buffer_size=1200) as muxer:
        settings = {"preset": "veryfast", "tune": "zerolatency", "g": "10", "threads": "1"} | x264
        stream = muxer.add_stream("libx264", RATE, options=settings)
        for index, image in enumerate(images):
            if not index:
                stream.height, stream.width, _ = image.shape
            picture = av.VideoFrame.from_ndarray(image, "bgr24")
            picture.pts = index
            muxer.mux(stream.encode(picture))
            frames.append(packets[:])
            packets.clear()
    return frames


def udp_socket():
    """Bound to a free port of loopback."""
    opened = socket.socket(type=socket.SOCK_DGRAM)
    opened.bind((HOST, 0))
    opened.settimeout(60)
    return opened


def free_port():
    with udp_socket() as probe:
        return probe.getsockname()[1]


def send(packets, port):
    with udp_socket() as sender:
        for packet in packets:
            sender.sendto(packet, (HOST, port))


def is_bound(port):
    """Whether a socket of loopback listens there. Trying to bind it would be in its way."""
    return f"0100007F:{port:04X} " in Path("/proc/net/udp").read_text()


def wait_for(condition, meanwhile=lambda: None):
    """The value of `condition`, once it is true."""
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        meanwhile()
        time.sleep(0.01)
    return result


@contextlib.contextmanager
def rtsp_server(image, folder, port=0):
    """Streams one BGR image for ever at rtsp://HOST:port/video, and gives the port."""
    check = [_SYSTEM_PYTHON, "-I", "-c", "import gi; gi.require_version('GstRtspServer', '1.0')"]
    missing = not Path(_SYSTEM_PYTHON).exists() or subprocess.run(check, check=False).returncode
    if missing and not os.environ.get("DISTANCE_KEEPING_REQUIRE_ROS"):
        pytest.skip("needs GStreamer's RTSP server: see .ci/run for the packages")
    image.tofile(folder / "picture.bgr")
    arguments = port, folder / "picture.bgr", image.shape[1], image.shape[0]
    command = [_SYSTEM_PYTHON, "-I", Path(__file__).with_name("rtsp_server.py"), *arguments]
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE) as server:
        try:
            yield int(server.stdout.readline())
        finally:
            server.kill()
