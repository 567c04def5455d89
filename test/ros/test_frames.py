"""Mounts from tf, measurements in a sensor's frame, and the wall on tf."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.panel import estimate
from support.ros import Graph

# isort: split
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Imu, MagneticField, Range

from distance_keeping import messages
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.frames import FrameParams
from distance_keeping.params.wall import WallParams
from distance_keeping.ros import convert
from distance_keeping.ros.frame_tree import FrameTree
from distance_keeping.ros.inbox import Inbox
from distance_keeping.ros.qos import QosOverrides
from distance_keeping.ros.sensor_frames import SensorFrames, TFMessage
from distance_keeping.ros.wall_tf import wall_transform
from distance_keeping.samples import DotsSample, ImuSample, RangeSample, WallFix

OPTICAL = (-math.pi / 2, 0, -math.pi / 2)
ORIGIN = (0.0, 0.0, 0.0)


def turn(angles):
    return Rotation.from_euler("xyz", angles)


def place(point, quaternion, position, rotation):
    point.x, point.y, point.z = map(float, position)
    quaternion.x, quaternion.y, quaternion.z, quaternion.w = rotation.as_quat().tolist()


def fixed(parent, child, position=ORIGIN, angles=ORIGIN):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id = parent
    place(message.transform.translation, message.transform.rotation, position, turn(angles))
    return message


VEHICLE = [
    fixed("base_link", "head", (0.2, 0.0, 0.05)),
    fixed("/head", "eye_optical_frame", (0.05, 0.0, 0.0), OPTICAL),
    fixed("base_link", "imu_link", (-0.1, 0.0, 0.0), (math.pi, 0.0, math.pi / 2)),
    fixed("base_link", "compass", ORIGIN, (0.0, 0.0, math.pi)),
    fixed("head", "ping", (0.1, 0.1, 0.0)),
    fixed("base_link", "altimeter", ORIGIN, (0.0, math.pi / 2, 0.0)),
    fixed("base_link", "stereo", (0.1, -0.2, 0.1), (0.3, 0.2, -0.4)),
]


@pytest.fixture(scope="module")
def probe():
    with Graph() as graph:
        graph.probe.inbox = Inbox(graph.probe, print)
        graph.probe.qos, graph.probe.frames = QosOverrides(graph.probe, {}), FrameParams()
        yield graph.probe


@pytest.fixture
def frames(probe):
    frames = SensorFrames(probe)
    frames.add(VEHICLE)
    return frames


def framed(message, frame):
    message.header.frame_id = frame
    return message


def test_the_tree_survives_loops_and_invalid_transforms():
    broken = fixed("a", "c")
    broken.transform.translation.x = math.nan
    tree = FrameTree()
    tree.add([fixed("a", "b"), fixed("b", "a"), fixed("d", "d"), broken, *VEHICLE])
    assert [tree.pose(frame, "base_link") for frame in "abcd"] == [None] * 4
    assert tree.pose("eye_optical_frame", "ping").position == pytest.approx((-0.05, -0.1, 0))


def test_tf_gives_the_turn_of_the_imu_and_compass_unless_a_parameter_does(frames):
    frames.note("imu", convert.imu_message(ImuSample(0, ORIGIN, ORIGIN), "imu_link"))
    frames.note("mag", framed(MagneticField(), "compass"))
    params = frames.attitude_params(AttitudeParams())
    to_body = turn(params.imu_mount).as_matrix()
    assert to_body @ (1, 2, 3) == pytest.approx((2, 1, -3), abs=1e-5)
    field = to_body @ np.reshape(params.mag_matrix, (3, 3)) @ (1, 2, 3)
    assert field == pytest.approx((-1, -2, 3), abs=1e-5)
    assert frames.attitude_params(AttitudeParams(imu_mount=(0, 0, 1))).imu_mount == (0, 0, 1)


def test_tf_gives_positions_and_distance_counts_from_the_sonar_until_a_camera_is_heard(frames):
    frames.note("imu", framed(Imu(), "base_link"))
    frames.note("sonar", framed(Range(), "ping"))
    mount = frames.wall_params(WallParams()).mount
    assert (mount.camera, mount.sonar, mount.imu) == ((0.3, 0.1, 0.05),) * 2 + ((-0.1, 0, 0),)
    frames.note("camera", convert.dots_message(DotsSample(0, ()), "eye_optical_frame"))
    mount = frames.wall_params(WallParams().updated({"mount.sonar": (1, 0, 0)})).mount
    assert (mount.camera, mount.sonar) == ((0.25, 0, 0.05), (1, 0, 0))


def test_an_attitude_in_the_imu_s_frame_becomes_the_body_s(frames):
    body, mount = turn((0.1, -0.2, 1.0)), turn((math.pi, 0.0, math.pi / 2))
    x, y, z, w = (body * mount).as_quat()
    sample = ImuSample(0, mount.inv().apply((1, 2, 3)), mount.inv().apply((4, 5, 6)), (w, x, y, z))
    message = convert.imu_message(sample, "imu_link")
    assert frames.accept("imu", message, ORIGIN)
    _, gyro, accel, (w, x, y, z) = messages.imu_sample(message)
    assert (*gyro, *accel) == pytest.approx((1, 2, 3, 4, 5, 6))
    assert (Rotation.from_quat((x, y, z, w)) * body.inv()).magnitude() < 1e-9


def test_a_sonar_that_looks_down_is_not_taken_for_the_wall(frames):
    echo = convert.sonar_message(RangeSample(0, 1.0))
    assert not frames.accept("sonar", framed(echo, "altimeter"), ORIGIN)
    assert "turned 90 degrees from ahead" in frames.warnings[0]
    assert all(frames.accept("sonar", framed(echo, name), ORIGIN) for name in ("ping", "unknown"))
    dots = convert.dots_message(DotsSample(0, ()), "eye_optical_frame")
    assert frames.accept("camera", dots, ORIGIN)
    assert frames.warnings == ()


def wall_seen_from(frames, frame, camera, distance, angle):
    """The wall, 0.4 m aside, in a sensor's frame."""
    mount = frames.tree.pose(frame, "base_link") or SimpleNamespace(
        rotation=turn(OPTICAL).as_matrix(), position=camera
    )
    wall, to_sensor = turn((0, 0, -angle)), Rotation.from_matrix(mount.rotation).inv()
    point = np.add(camera, wall.apply((distance, 0.4, 0.1))) - mount.position
    message = framed(PoseWithCovarianceStamped(), frame)
    pose = message.pose.pose
    place(pose.position, pose.orientation, to_sensor.apply(point), to_sensor * wall)
    message.pose.covariance[::7] = [1e-4] * 3 + [4e-4] * 3
    return message


@pytest.mark.parametrize("frame", ["base_link", "stereo", "eye_optical_frame", "no_tf_optical"])
def test_the_wall_in_a_sensor_s_frame_gives_the_camera_s_distance(frames, frame):
    camera = (0.25, 0.0, 0.05)
    message = wall_seen_from(frames, frame, camera, 1.5, 0.3)
    assert frames.accept("measured", message, camera)
    expected = (0, 1.5, 0.3, 1e-4 + (0.4**2 + 0.1**2) * 4e-4, 4e-4, -0.4 * 4e-4)
    assert messages.wall_fix(message) == pytest.approx(expected)


@pytest.mark.parametrize("frame", ["", "wall", "map", "base_link", "camera", "eye_optical_frame"])
def test_the_vehicle_s_pose_at_the_wall_keeps_its_meaning_under_any_name(frames, frame):
    fix = WallFix(1.0, 1.5, 0.3, 1e-4, 4e-4)
    message = framed(convert.fix_message(fix), frame)
    assert frames.accept("measured", message, ORIGIN)
    assert messages.wall_fix(message) == pytest.approx(fix)
    assert frames.warnings == ()


@pytest.mark.parametrize("as_child", [False, True])
def test_on_tf_the_camera_is_at_the_estimate(as_child):
    camera, names = (0.25, 0.1, 0.05), FrameParams(wall_frame="a/wall", body_frame="a/body")
    transform = wall_transform(estimate(1.0, 1.5, 0.3), camera, names, as_child=as_child)
    assert transform.child_frame_id == ("a/wall" if as_child else "a/body")
    tree = FrameTree()
    tree.add([transform, fixed("a/body", "camera", camera)])
    pose = tree.pose("camera", "a/wall")
    assert pose.position == pytest.approx((-1.5, 0, 0))
    assert pose.rotation == pytest.approx(turn((0, 0, 0.3)).as_matrix())


@pytest.mark.skipif(TFMessage is None, reason="needs tf2_msgs")
def test_the_nodes_take_their_mounts_from_tf_and_join_its_tree():
    with Graph() as graph:
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        for each in VEHICLE:  # A publisher for each, as from static_transform_publisher.
            static = graph.probe.create_publisher(TFMessage, "/tf_static", latched)
            static.publish(TFMessage(transforms=[each]))
        graph.start("ukf_node")
        graph.start("ekf_node", {"wall_frame": "dam"})
        imu, sonar = graph.publisher(Imu, "imu/data_raw"), graph.publisher(Range, "sonar/range")
        attitudes, estimates = (
            graph.record(Imu, "imu/data"),
            graph.record(Odometry, "wall/odometry"),
        )
        sent, times = graph.record(TFMessage, "/tf"), itertools.count(1.0, 0.05)
        rng = np.random.default_rng(0)

        def sense():
            t, (gyro, accel, noise) = next(times), rng.normal(0, 1e-3, (3, 3))
            sonar.publish(framed(convert.sonar_message(RangeSample(t, 2 + noise[0])), "ping"))
            imu.publish(convert.imu_message(ImuSample(t, gyro, accel - (0, 0, 9.81)), "imu_link"))

        def position(parent, child):
            for each in (each for message in sent[-5:] for each in message.transforms):
                if (each.header.frame_id, each.child_frame_id) == (parent, child):
                    return round(each.transform.translation.x, 1)
            return None

        graph.probe.create_timer(0.05, sense)
        graph.wait_until(lambda: position("dam", "base_link") == -2.3, "the body on tf")
        assert estimates[-1].header.frame_id == "dam"
        assert messages.wall_estimate(estimates[-1]).distance == pytest.approx(2.0, abs=0.02)
        graph.wait_until(lambda: attitudes[-1].header.frame_id == "base_link", "ukf_node's tf")
        assert attitudes[-1].linear_acceleration.z > 9

        other = graph.publisher(TFMessage, "/tf")
        odometry = TFMessage(transforms=[fixed("odom", "base_link")])
        graph.probe.create_timer(0.2, lambda: other.publish(odometry))
        graph.wait_until(lambda: position("base_link", "dam") == 2.3, "the wall as a child")
