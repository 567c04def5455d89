"""Live streams from real encoders, whole and with packets lost."""

import contextlib
import itertools

import av
import cv2
import numpy as np
import pytest
from support.pictures import DOTS, encoded, picture
from support.video import (
    HOST,
    RATE,
    free_port,
    is_bound,
    rtp_frames,
    rtsp_server,
    send,
    udp_socket,
    wait_for,
)

from distance_keeping.errors import InputError
from distance_keeping.images.video.decoder import Decoder
from distance_keeping.images.video.rtp import CLOCK_RATE, CodedFrame, Depacketizer, Packetizer
from distance_keeping.images.video.sources import Codec
from distance_keeping.images.video.stream import VideoStream
from distance_keeping.laser.tracker import DotTracker
from distance_keeping.params.video import VideoParams

COUNT = 30
STEP = np.array([(-0.75, 0.5), (0.75, 0.5)])
"""px that the dots move in a frame, along their lines: 0.5 m/s at 1 m."""


@pytest.fixture(scope="module")
def frames():
    grain = np.random.default_rng(0).integers(0, 12, (COUNT, *picture().shape), np.uint8)
    images = [np.maximum(picture(DOTS + i * STEP), grain[i]) - grain[i] for i in range(COUNT)]
    coded = rtp_frames(images, crf="18", sc_threshold="0")
    assert min(map(len, coded)) > 2
    return coded


def dots_in(image):
    tracker = DotTracker()
    tracker.track(0.0, image)
    return np.array(tracker.raw_pixels)


def decoded(frames, arrival=lambda index: index / RATE):
    """By the index of the frame whose packets completed it."""
    depacketizer, decoder = Depacketizer(), Decoder(Codec("h264"))
    return {
        index: result
        for index, packets in enumerate(frames)
        for packet in packets
        for frame in depacketizer.add(packet)
        if (result := decoder.decode(frame, arrival(index)))
    }


def error(results, index):
    return np.abs(dots_in(results[index].picture.to_ndarray(format="bgr24")) - DOTS - index * STEP)


def open_stream(**params):
    return contextlib.closing(VideoStream(VideoParams(**params), lambda: None))


def test_each_picture_is_ready_with_its_own_last_packet(frames):
    results = decoded(frames)
    assert list(results) == list(range(COUNT))
    assert max(error(results, index).max() for index in (0, 9, 29)) < 0.4


@pytest.mark.parametrize("lost", [0, 1, -1])
def test_a_lost_packet_costs_a_frame_or_two_and_one_frames_motion(frames, lost):
    damaged = [list(packets) for packets in frames]
    del damaged[3][lost]
    results = decoded(damaged)
    assert set(range(COUNT)) - set(results) == ({3, 4} if lost == -1 else {3})
    assert error(results, 5).max() < 0.4 + STEP.max()
    assert error(results, 10).max() < 0.4


def test_a_lost_packet_does_not_drag_the_dots_along_with_a_passing_wall():
    wall = cv2.resize(np.random.default_rng(0).integers(0, 60, (45, 90), np.uint8), (720, 360))
    images = [cv2.add(picture(), np.dstack([wall[:, 6 * i : 6 * i + 640]] * 3)) for i in range(7)]
    grain = np.random.default_rng(1).integers(0, 6, np.shape(images), np.uint8)
    coded = rtp_frames(map(cv2.add, images, grain), crf="14")
    del coded[3][1]
    last = decoded(coded)[6].picture.to_ndarray(format="bgr24")
    assert dots_in(last) == pytest.approx(DOTS, abs=1)


@pytest.mark.parametrize("x264", [{"intra-refresh": "1"}, {"bf": "2", "tune": "film"}])
def test_a_stream_with_gradual_refresh_or_b_frames_can_be_joined_late(x264):
    images = [picture(DOTS + i * STEP) for i in range(COUNT)]
    results = decoded(rtp_frames(images, **x264, **{"rc-lookahead": "0"})[3:])
    assert len(results) >= 5
    times = np.array([each.picture.pts for each in results.values()]) / CLOCK_RATE
    assert np.diff(times) == pytest.approx(1 / RATE)
    pictures = [each.picture.to_ndarray(format="bgr24") for each in results.values()]
    assert dots_in(pictures[4]) - dots_in(pictures[0]) == pytest.approx(4 * STEP, abs=0.7)


@pytest.mark.parametrize("codec", [Codec("mjpeg"), Codec("rawvideo", b"", 640, 360, "yuyv422")])
def test_the_other_formats_of_v4l2_cameras_are_decoded(codec):
    raw = av.VideoFrame.from_ndarray(picture(), "bgr24").reformat(format="yuyv422")
    data = encoded(picture(), ".jpg") if codec.name == "mjpeg" else raw.to_ndarray().tobytes()
    result = Decoder(codec).decode(CodedFrame(data, 0.0), 0.0)
    assert dots_in(result.picture.to_ndarray(format="bgr24")) == pytest.approx(DOTS, abs=0.6)


def test_after_an_outage_or_a_late_start_nothing_is_given_until_a_key_frame(frames):
    heard = [[] if index < 2 or 12 <= index < 17 else each for index, each in enumerate(frames)]
    assert list(decoded(heard)) == [10, 11, *range(20, COUNT)]


def test_repeats_and_other_traffic_change_nothing(frames):
    junk = [b"", b"\x80", b"not RTP, but long enough", b"\x80\xc8" + bytes(26)]
    noisy = [[each for packet in packets for each in (packet, packet, *junk)] for packets in frames]
    assert list(decoded(noisy)) == list(range(COUNT))


def test_garbled_packets_do_no_lasting_harm(frames):
    rng = np.random.default_rng(0)

    def garbled(packet):
        data = np.frombuffer(packet, np.uint8).copy()
        data[rng.integers(min(len(data), 24))] = rng.integers(256)
        return data[: rng.integers(8, 2 * len(data))].tobytes()

    results = decoded([*([garbled(packet) for packet in each] for each in frames), *frames])
    assert set(range(COUNT + 10, 2 * COUNT)) <= set(results)


def test_frames_that_were_held_up_keep_the_time_at_which_they_were_taken(frames):
    results = decoded(frames, lambda index: 50 + (20 if 5 <= index < 20 else index) / RATE)
    assert [each.t for each in results.values()] == pytest.approx(50 + np.arange(COUNT) / RATE)


def test_packets_are_cut_as_ffmpeg_cuts_them(frames):
    def joined(packets):
        depacketizer = Depacketizer()
        return [frame for packet in packets for frame in depacketizer.add(packet)]

    packetizer, original = Packetizer(), joined(itertools.chain(*frames))
    ours = [packet for frame in original for packet in packetizer.packets(frame)]
    assert [frame.data for frame in joined(ours)] == [frame.data for frame in original]
    assert max(map(len, ours)) < 1400
    first_fragment = next(packet for packet in frames[0] if packet[12] & 31 == 28)
    assert any(packet[12:1000] == first_fragment[12:1000] for packet in ours)


def test_rtp_gives_the_newest_picture_and_the_pilot_every_packet(frames):
    port = free_port()
    with udp_socket() as pilot:
        forward = f"udp://{HOST}:{pilot.getsockname()[1]}"
        with open_stream(source=f"udp://{HOST}:{port}", forward=forward) as stream:
            wait_for(lambda: is_bound(port))
            for packet in itertools.chain(*frames[:10]):
                send([packet], port)
                assert pilot.recv(2000) == packet
            wait_for(lambda: stream.status().counts["dropped"] == 9)
            image, age = stream.take()
            assert dots_in(image) == pytest.approx(DOTS + 9 * STEP, abs=0.4)
            assert age >= VideoParams().delay
            assert stream.take() is None


def test_a_camera_that_falls_silent_is_named_and_heard_again():
    port = free_port()

    def start_camera(height):
        return lambda: send(rtp_frames([picture()[:height]])[0], port)

    with open_stream(source=f"rtp://{HOST}:{port}") as stream:
        wait_for(stream.take, start_camera(360))
        wait_for(lambda: stream.status().counts["reconnections"])
        assert stream.status().mode == "connecting"
        assert f"{port}: nothing arrives" in stream.status().warnings[0]
        stream.take()
        assert wait_for(stream.take, start_camera(200))[0].shape == (200, 640, 3)


def test_rtsp_reconnects_and_is_passed_on_with_its_parameter_sets(tmp_path):
    with udp_socket() as pilot, contextlib.ExitStack() as first:
        port = first.enter_context(rtsp_server(picture(), tmp_path))
        source, forward = f"rtsp://{HOST}:{port}/video", f"udp://{HOST}:{pilot.getsockname()[1]}"
        with open_stream(source=source, forward=forward) as stream:
            assert dots_in(wait_for(stream.take)[0]) == pytest.approx(DOTS, abs=0.4)
            heard = [[pilot.recv(2000)] for _ in range(40)]
            assert decoded(heard[10:])
            first.close()
            wait_for(lambda: "refused" in " ".join(stream.status().warnings))
            stream.take()
            with rtsp_server(picture(DOTS + 20 * STEP), tmp_path, port):
                image, _ = wait_for(stream.take)
            assert dots_in(image) == pytest.approx(DOTS + 20 * STEP, abs=0.4)


@pytest.mark.parametrize(
    ("device", "cause"), [("/dev/no-such-video", "No such file"), ("/dev/null", "ioctl")]
)
def test_a_device_that_is_no_camera_is_named(device, cause):
    assert av.ContainerFormat("v4l2").is_input
    with open_stream(source=device) as stream:
        assert cause in wait_for(lambda: [w for w in stream.status().warnings if cause in w])[0]


def test_a_port_in_use_is_named():
    with udp_socket() as other, open_stream(source=f"udp://{HOST}:{other.getsockname()[1]}") as it:
        assert wait_for(lambda: "already in use" in " ".join(it.status().warnings))


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"source": "dive.mp4"}, "must begin with"),
        ({"source": f"udp://{HOST}"}, "udp://HOST:PORT"),
        ({"source": f"udp://{HOST}:99999"}, "udp://HOST:PORT"),
        ({"forward": f"udp://{HOST}:5601"}, "needs a 'video.source'"),
        ({"source": f"udp://{HOST}:5600", "forward": "udp://localhost:5600"}, "leads back"),
        ({"source": f"udp://{HOST}:5600", "options": "a=b"}, "RTSP or V4L2"),
        ({"source": "/dev/video0", "options": "h264"}, "NAME=VALUE"),
    ],
)
def test_parameters_that_cannot_work_are_refused(params, cause):
    with pytest.raises(InputError, match=cause):
        VideoParams(**params)
