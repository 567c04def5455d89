"""laser_node in its own process, fed over DDS."""

import itertools
import signal
import time

import cv2
import numpy as np
import pytest
from support import video
from support.pictures import (
    DOTS,
    PINHOLE_DOTS,
    encoded,
    picture,
    raw_frame,
    tilted_dots,
    write_image_bag,
)
from support.ros import Graph

# isort: split
from geometry_msgs.msg import PolygonStamped
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from std_msgs.msg import Float64

from distance_keeping import messages
from distance_keeping.images import frames
from distance_keeping.images.decode import to_bgr
from distance_keeping.params.rig import CameraParams
from distance_keeping.ros import camera

IMAGE = picture()
GOOD = raw_frame(IMAGE, "bgr8")
PNG = frames.Frame(0.0, encoded(IMAGE), "png")


class Bench:
    """The node, and a camera that stamps each frame with the next second."""

    def __init__(self, graph):
        self.graph, self.node = graph, graph.start("distance_keeping.ros.laser_node")
        self.answers = graph.record(PolygonStamped, "laser/dots")
        self.info = graph.publisher(CameraInfo, camera.INFO)
        self._publishers = {
            Image: graph.publisher(Image, camera.RAW),
            CompressedImage: graph.publisher(CompressedImage, camera.COMPRESSED, reliable=False),
        }
        self._seconds = itertools.count(1_800_000_000)

    def send(self, frame):
        message = camera.image_message(frame)
        message.header.stamp.sec, message.header.stamp.nanosec = next(self._seconds), 123_456_789
        self._publishers[type(message)].publish(message)
        return message.header

    def stream(self, frame, condition):
        """Repeat a frame, as a camera does, until `condition` holds for the headers sent."""
        sent = [self.send(frame)]
        timer = self.graph.probe.create_timer(0.2, lambda: sent.append(self.send(frame)))
        try:
            return condition(sent)
        finally:
            self.graph.probe.destroy_timer(timer)

    def dots(self, frame):
        def answer(sent):
            return self.graph.wait_until(lambda: [a for a in self.answers if a.header in sent])[0]

        return [(point.x, point.y) for point in self.stream(frame, answer).polygon.points]

    def report(self, condition=lambda report: True):
        return self.graph.diagnostics("laser_node", condition)


@pytest.fixture(scope="module")
def bench():
    with Graph() as graph:
        bench = Bench(graph)
        yield bench
        assert bench.report()["failures"] == "0"
        assert bench.node.stop() == 0
        assert "Traceback" not in bench.node.log


@pytest.mark.parametrize(
    "frame",
    [
        PNG,
        frames.Frame(0.0, encoded(IMAGE, ".jpg"), "bgr8; jpeg compressed bgr8"),
        GOOD,
        raw_frame(IMAGE[..., ::-1], "rgb8"),
        raw_frame(IMAGE, "bgr8", padding=7),
        raw_frame(IMAGE[..., 2], "mono8"),
    ],
    ids=["png", "jpeg", "bgr8", "rgb8", "padded", "mono8"],
)
def test_dots_come_with_the_frames_header_and_need_no_camera_info(bench, frame):
    np.testing.assert_allclose(bench.dots(frame), PINHOLE_DOTS, atol=0.7)


def test_no_dot_is_an_empty_polygon_and_a_hidden_one_is_nan(bench):
    assert bench.dots(raw_frame(picture([]), "bgr8")) == []
    assert "No laser dot is seen" in bench.report(lambda r: r["mode"] == "searching")["message"]
    left, right = bench.dots(raw_frame(picture(DOTS[1:]), "bgr8"))
    assert np.isnan(left).all()
    np.testing.assert_allclose(right, PINHOLE_DOTS[1], atol=0.3)


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (GOOD._replace(encoding="32FC1"), "the encoding '32FC1'"),
        (GOOD._replace(data=b"short"), "5 bytes in rows of 1,920"),
        (PNG._replace(data=PNG.data[:200]), "damaged or cut short"),
    ],
    ids=["encoding", "short", "corrupt"],
)
def test_a_bad_frame_is_named_and_not_answered(bench, frame, cause):
    def complain(sent):
        return sent, bench.report(lambda report: cause in report["message"])

    sent, report = bench.stream(frame, complain)
    assert int(report["undecodable"]) > 0
    assert len(bench.dots(GOOD)) == 2
    assert not any(answer.header in sent for answer in bench.answers)


def test_camera_info_undistorts(bench):
    lens, k1 = CameraParams(width=640, height=360, fx=420.0, fy=420.0, cx=300.0, cy=170.0), -0.3
    rays = (PINHOLE_DOTS - (640, 360)) / 600 * 2  # At 0.5 m, where the lens moves them by 30 px.
    seen = rays * (1 + k1 * (rays**2).sum(axis=1, keepdims=True)) * 420 + (300, 170)
    frame, info = raw_frame(picture(seen), "bgr8"), frames.pinhole_info(0.0, lens)

    def gives(calibration, image, expected):
        bench.info.publish(calibration)  # It is taken best-effort, and a frame may overtake it.
        dots = bench.dots(image)
        return dots and np.allclose(dots, expected, atol=0.3)

    barrel = camera.info_message(info._replace(distortion=(k1, 0, 0, 0, 0)))
    for case in ((barrel, frame, rays * 600 + (640, 360)), (CameraInfo(), GOOD, PINHOLE_DOTS)):
        assert bench.graph.wait_until(lambda case=case: gives(*case), "the right dots", 60)


def test_the_overlay_rings_each_dot(bench):
    overlays = bench.graph.record(Image, "laser/image")
    bench.stream(GOOD, lambda _: bench.graph.wait_until(lambda: overlays, "an overlay"))
    drawn = to_bgr(frames.frame(overlays[0]))
    for u, v in DOTS.round().astype(int):
        assert drawn[v, u - 10, 1] > 150
    np.testing.assert_array_equal(drawn[5:100, 5:-5], IMAGE[5:100, 5:-5])


def test_a_stream_gives_level_dots_in_its_optical_frame_and_a_preview():
    with Graph() as graph:
        port = video.free_port()
        params = {"video.source": f"udp://{video.HOST}:{port}", "video.delay": 1.5}
        node = graph.start("distance_keeping.ros.laser_node", params)
        answers = graph.record(PolygonStamped, "laser/dots")
        previews = graph.record(CompressedImage, "laser/preview/compressed")
        tilt = graph.publisher(Float64, camera.TILT)
        assert (
            "No video"
            in graph.diagnostics("laser_node", lambda r: r["mode"] == "connecting")["message"]
        )
        image, started = cv2.resize(picture(tilted_dots(0.2)), (1280, 720)), time.time()

        def is_level():
            tilt.publish(Float64(data=0.2))
            video.send(video.rtp_frames([image])[0], port)
            pixels = answers and previews and messages.dots_sample(answers[-1]).pixels
            return pixels and np.allclose(pixels, PINHOLE_DOTS, atol=0.7)

        graph.wait_until(is_level, "level dots")
        assert answers[-1].header.frame_id == "camera_optical_frame"
        assert started - 1.6 < messages.stamp_of(answers[-1]) < time.time() - 1.5
        assert to_bgr(frames.frame(previews[0])).shape == (360, 640, 3)
        assert node.stop() == 0
        assert "Traceback" not in node.log


def test_a_node_that_falls_behind_skips_to_the_newest_frame(bench):
    small = raw_frame(IMAGE[:8, :8], "bgr8")
    bench.dots(small)
    before = int(bench.report()["dropped"])
    bench.node.process.send_signal(signal.SIGSTOP)
    try:
        sent = [bench.send(small) for _ in range(60)]
    finally:
        bench.node.process.send_signal(signal.SIGCONT)
    bench.graph.wait_until(lambda: bench.answers[-1].header == sent[-1], "the newest frame")
    answered = sum(answer.header in sent for answer in bench.answers)
    assert answered < 30
    assert bench.report(lambda report: int(report["dropped"]) >= before + 60 - answered)


def test_offline_node_plays_a_bag_of_images(bench, tmp_path):
    bag, start = write_image_bag(tmp_path / "bag", compressed=False), len(bench.answers)
    params = {"log": str(bag), "rate": 0, "wait_for": "laser_node"}
    player = bench.graph.start("distance_keeping.ros.offline_node", params)
    stamps = 1000 + 0.2 * np.arange(12)
    bench.graph.wait_until(
        lambda: bench.answers[start:] and messages.stamp_of(bench.answers[-1]) > stamps[-1] - 0.1,
        "an answer to the last frame",
    )
    report = bench.graph.diagnostics("offline_node")
    assert player.stop() == 0
    dots = [messages.dots_sample(answer) for answer in bench.answers[start:]]
    if report["answer timeouts"] == "0":  # On a busy machine, the player stops waiting.
        assert [each.t for each in dots] == pytest.approx(stamps)
    np.testing.assert_allclose(dots[-1].pixels, PINHOLE_DOTS, atol=0.3)


def test_sim_node_renders_frames_of_the_wall(bench, tmp_path):
    scenario, start = tmp_path / "still.yaml", len(bench.answers)
    scenario.write_text(
        "{start_distance: 1, start_angle: 0, plant.rocking: 0, water.current: 0,"
        " water.tether_force: 0, water.tether_moment: 0, water.gust: 0,"
        " render: {enabled: true, fish: 0}}"
    )
    params = {"scenario": str(scenario), "answer_timeout": 0.1}
    simulator = bench.graph.start("distance_keeping.ros.sim_node", params)
    bench.graph.wait_until(lambda: len(bench.answers) >= start + 2, "dots of rendered frames")
    assert simulator.stop() == 0
    np.testing.assert_allclose(messages.dots_sample(bench.answers[-1]).pixels, PINHOLE_DOTS, atol=2)
