"""gazebo_node and the stack, seen from where ros_gz_bridge stands."""

from support.ros import Graph

# isort: split
import itertools
import math

import pytest
import rclpy
from geometry_msgs.msg import PolygonStamped, WrenchStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64
from support.gazebo import BRIDGE, FOLDER, wrench_of

from distance_keeping import messages
from distance_keeping.files.parameters import write_parameters
from distance_keeping.ros import convert
from distance_keeping.samples import Truth, Wrench

GAZEBO_NODE = "distance_keeping.ros.gazebo_node"
FILE = ("--params-file", FOLDER / "params.yaml")
THRUSTS = [entry["ros_topic_name"] for entry in BRIDGE if entry["direction"] == "ROS_TO_GZ"]


def pose(t):
    """1 m from the wall, and square to it."""
    north = (math.sqrt(0.5), 0.0, 0.0, math.sqrt(0.5))
    return convert.truth_message(Truth(t, 1.0, 0.0, (0.0, 1.0, 0.0), north, 0.0, 0.0, 0.0))


def test_the_real_nodes_meet_every_bridged_topic_with_its_type():
    with Graph() as graph:
        for module in (GAZEBO_NODE, "ukf_node", "ekf_node", "distance_keeping.ros.laser_node"):
            graph.start(module, {"use_sim_time": True}, FILE)
        publishers = graph.probe.get_publishers_info_by_topic
        subscribers = graph.probe.get_subscriptions_info_by_topic

        def meet(ends, topic, node, type_name):
            name = graph.probe.resolve_topic_name(topic)
            found = graph.wait_until(
                lambda: [end.topic_type for end in ends(name) if end.node_name == node], topic
            )
            assert found == [type_name]

        for entry in BRIDGE:
            topic = entry["ros_topic_name"]
            ends = {"ROS_TO_GZ": publishers, "GZ_TO_ROS": subscribers}[entry["direction"]]
            readers = {"imu": "ukf_node", "camera": "laser_node", "sonar": "ekf_node"}
            node = readers.get(topic.partition("/")[0], "gazebo_node")
            meet(ends, topic, node, entry["ros_type_name"])
        meet(publishers, "laser/dots", "gazebo_node", "geometry_msgs/msg/PolygonStamped")
        meet(subscribers, "laser/dots", "ekf_node", "geometry_msgs/msg/PolygonStamped")


def test_it_makes_dots_and_thrust_and_goes_neutral_when_in_doubt():
    with Graph() as graph:
        node = graph.start(GAZEBO_NODE, {"gazebo.station": 0, "gazebo.steady_timeout": 600}, FILE)
        thrusts = {topic: graph.record(Float64, topic) for topic in THRUSTS}
        dots = graph.record(PolygonStamped, "laser/dots")
        truth = graph.record(Odometry, "truth/wall")
        poses = graph.publisher(Odometry, "truth/odometry")
        commands = graph.publisher(WrenchStamped, "cmd_wrench")
        times = itertools.count(0.0, 0.05)

        def feels(force, moment):
            last = {topic: each[-1].data if each else math.nan for topic, each in thrusts.items()}
            return wrench_of(last) == pytest.approx([force, 0, 0, 0, 0, moment], abs=1e-4)

        def push():
            command = convert.wrench_message(Wrench(0.0, 20.0, -2.0))
            graph.wait_until(lambda: feels(20, -2) or commands.publish(command), "thrust")

        graph.wait_until(lambda: (dots and truth) or poses.publish(pose(next(times))), "dots")
        left, right = messages.dots_sample(dots[0]).pixels
        assert (*left, *right) == pytest.approx((550, 420, 730, 420), abs=3)
        assert messages.wall_estimate(truth[-1])[1:3] == pytest.approx((1, 0), abs=1e-6)

        push()
        graph.wait_until(lambda: feels(0, 0) or poses.publish(pose(next(times))), "the timeout")
        push()
        commands.publish(convert.wrench_message(Wrench(0.0, math.nan, 0.0)))
        graph.diagnostics("gazebo_node", lambda report: report["invalid commands"] == "1")
        graph.wait_until(lambda: feels(0, 0), "neutral after NaN")
        push()
        assert node.stop() == 0
        graph.wait_until(lambda: feels(0, 0), "neutral on exit")


def test_ros_lets_a_tuned_model_override_both_shipped_files(tmp_path):
    write_parameters(tmp_path / "vehicle.yaml", {"vehicle.surge.drag": 46.5})
    files = (FOLDER.parent / "config/bluerov2.yaml", FILE[1], tmp_path / "vehicle.yaml")
    words = ["--ros-args", *(word for file in files for word in ("--params-file", str(file)))]
    with Graph() as graph:
        node = rclpy.create_node("reader", context=graph.probe.context, cli_args=words)
        assert node.declare_parameter("vehicle.surge.drag", 0.0).value == 46.5
        assert node.declare_parameter("vehicle.surge.inertia", 0.0).value == 22.0
        node.destroy_node()
