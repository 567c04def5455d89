"""ukf_node on the parameters of imu_filter_madgwick, and ekf_node behind it."""

import importlib.util
import math
import signal
import subprocess
import sys

import pytest
from support.ros import TIMEOUT, Graph

# isort: split
from geometry_msgs.msg import PolygonStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

from distance_keeping import messages
from distance_keeping.core.numerics import GRAVITY
from distance_keeping.ros import convert
from distance_keeping.samples import DotsSample, ImuSample
from ukf_node.tf import transform_of

HAS_TF = importlib.util.find_spec("tf2_msgs") is not None
PARAMETERS = f"""
/**:
  ros__parameters:
    gain: 0.1
    zeta: 0.0
    stateless: false
    orientation_stddev: 0.0
    publish_debug_topics: false
    use_mag: false
    publish_tf: true
    fixed_frame: world
    world_frame: ned
    remove_gravity_vector: true
    imu_mount: [{math.pi}, 0.0, {math.pi / 2}]
    body_frame: hull
"""


class Rig:
    """A level vehicle that faces east and a wall, with its IMU upside down and turned."""

    def __init__(self, graph, file):
        self.graph, self.t = graph, 1.0
        self.ukf = graph.start("ukf_node", ros_args=["--params-file", file])
        self.ekf = graph.start("ekf_node", ros_args=["--params-file", file])
        self.attitudes = graph.record(Imu, "imu/data")
        self.estimates = graph.record(Odometry, "wall/odometry")
        self.imu = graph.publisher(Imu, "imu/data_raw")
        self.dots = graph.publisher(PolygonStamped, "laser/dots")
        graph.probe.create_timer(0.03, self.sense)

    def sense(self):
        self.dots.publish(convert.dots_message(DotsSample(self.t, ((595, 390), (685, 390)))))
        self.t += 0.05
        message = convert.imu_message(ImuSample(self.t, (0, 0, 0), (0, 0, -GRAVITY)), "imu")
        message.linear_acceleration_covariance[::4] = (1.0, 2.0, 3.0)
        self.imu.publish(message)


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    file = tmp_path_factory.mktemp("madgwick") / "params.yaml"
    file.write_text(PARAMETERS)
    with Graph() as graph:
        yield Rig(graph, file)


def test_the_answer_is_in_ned_and_the_body_frame_without_gravity(rig):
    answer = rig.graph.wait_until(lambda: rig.attitudes)[-1]
    sample = messages.imu_sample(answer)
    assert answer.header.frame_id == "hull"
    assert abs(sample.orientation[1] + sample.orientation[2]) == pytest.approx(2**0.5, abs=1e-3)
    assert sample.accel == pytest.approx((0, 0, 0), abs=0.01)
    assert answer.linear_acceleration_covariance[::4] == pytest.approx((2.0, 1.0, 3.0))


def test_unused_parameters_get_one_notice(rig):
    assert rig.ukf.log.count("has no effect") == 1
    assert "gain, orientation_stddev, publish_debug_topics, stateless, zeta" in rig.ukf.log
    assert "has no effect" not in rig.ekf.log


def test_ekf_node_reads_a_left_turn_in_ned_as_a_left_turn():
    with Graph() as graph:
        graph.start("ekf_node", {"world_frame": "ned", "remove_gravity_vector": True})
        estimates = graph.record(Odometry, "wall/odometry")
        imu = graph.publisher(Imu, "imu/data")
        dots = graph.publisher(PolygonStamped, "laser/dots")
        t, rate, began = 1.0, 0.1, None

        def turned():
            nonlocal t, began
            if not estimates:
                dots.publish(convert.dots_message(DotsSample(t, ((595, 390), (685, 390)))))
            began = began or (t if estimates else None)
            t += 0.05
            half_yaw = 0.5 * rate * (t - began) if began else 0.0
            ned = (0, math.sin(math.pi / 4 + half_yaw), math.cos(math.pi / 4 + half_yaw), 0)
            gyro = (0, 0, rate if began else 0)
            imu.publish(convert.imu_message(ImuSample(t, gyro, (0, 0, 0), ned)))
            return began and messages.stamp_of(estimates[-1]) > began + 3.0

        graph.wait_until(turned)
        estimate = messages.wall_estimate(estimates[-1])
        assert estimate.angle == pytest.approx(rate * (estimate.t - began), abs=0.05)


def test_the_chain_finds_the_wall(rig):
    estimate = messages.wall_estimate(rig.graph.wait_until(lambda: rig.estimates)[-1])
    assert (estimate.distance, estimate.angle) == pytest.approx((2.0, 0.0), abs=0.02)


@pytest.mark.skipif(HAS_TF, reason="tf2_msgs is installed")
def test_without_tf2_msgs_diagnostics_say_so(rig):
    assert "install tf2_msgs" in rig.graph.diagnostics("ukf_node")["message"]


@pytest.mark.skipif(not HAS_TF, reason="needs tf2_msgs")
def test_tf_carries_the_published_orientation(rig):
    from tf2_msgs.msg import TFMessage

    sent = rig.graph.record(TFMessage, "/tf")
    rig.graph.wait_until(lambda: sent and rig.attitudes)
    (transform,) = sent[-1].transforms
    stamp = transform.header.stamp
    (answer,) = rig.graph.wait_until(lambda: [a for a in rig.attitudes if a.header.stamp == stamp])
    assert (transform.header.frame_id, transform.child_frame_id) == ("world", "hull")
    assert transform.transform.rotation == answer.orientation


@pytest.mark.parametrize(
    ("reverse", "frames", "sign"), [(False, ("odom", "imu"), 1), (True, ("imu", "odom"), -1)]
)
def test_a_reversed_transform_is_the_inverse(reverse, frames, sign):
    attitude = convert.imu_message(ImuSample(1.5, (0,) * 3, (0,) * 3, (0.1, 0.3, 0.3, 0.9)), "imu")
    message = transform_of(attitude, "odom", reverse=reverse)
    q = message.transform.rotation
    assert (message.header.frame_id, message.child_frame_id) == frames
    assert message.header.stamp == attitude.header.stamp
    assert (q.w, sign * q.x, sign * q.y, sign * q.z) == (0.1, 0.3, 0.3, 0.9)


@pytest.mark.parametrize("node", ["ukf_node", "ekf_node"])
def test_ctrl_c_during_the_imports_is_quiet(node):
    script = f"""
import os, runpy, sys
def interrupt(event, details):
    if event == "import" and details[0] == "numpy":
        os.kill(os.getpid(), {signal.SIGINT.value})
sys.addaudithook(interrupt)
runpy.run_module("{node}", run_name="__main__")
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=TIMEOUT)
    assert (result.returncode, result.stderr) == (0, b"")
