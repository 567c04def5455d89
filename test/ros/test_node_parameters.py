"""What a user sets is applied, or named. joystick_node stands for all, as it starts quickest."""

import pytest
from support.ros import Graph

# isort: split
from rclpy.qos import ReliabilityPolicy
from rosgraph_msgs.msg import Clock

from distance_keeping.ros import convert

NODE = "distance_keeping.ros.joystick_node"


@pytest.fixture(scope="module")
def graph():
    with Graph() as graph:
        yield graph


def test_a_section_that_ros_keeps_from_a_namespaced_node_is_refused(graph, tmp_path):
    (tmp_path / "p.yaml").write_text("joystick_node:\n  ros__parameters: {joystick.yaw_axis: 3}\n")
    node = graph.start(NODE, ros_args=["--params-file", tmp_path / "p.yaml"])
    assert node.wait() == 2
    assert "name it '/**/joystick_node'" in node.log


def test_a_qos_override_is_applied_or_named(graph, tmp_path):
    topic = f"{graph.namespace}/joy"
    (tmp_path / "p.yaml").write_text(
        '/**:\n  ros__parameters:\n    format_version: "1"\n    qos_overrides:\n'
        f"      {topic}: {{subscription: {{reliability: reliable}}}}\n"
        "      /nowhere: {publisher: {depth: 3}}\n"
    )
    node = graph.start(NODE, ros_args=["--params-file", tmp_path / "p.yaml"])
    (found,) = graph.wait_until(lambda: graph.probe.get_subscriptions_info_by_topic(topic))
    assert found.qos_profile.reliability == ReliabilityPolicy.RELIABLE
    graph.wait_until(lambda: "no topic for qos_overrides./nowhere.publisher" in node.log)


def test_a_second_simulator_refuses_to_publish_the_clock(graph):
    clock = graph.publisher(Clock, "/clock", connect=False)
    graph.probe.create_timer(0.05, lambda: clock.publish(convert.clock_message(60.0)))
    node = graph.start("distance_keeping.ros.sim_node")
    node.expected_to_run = False
    assert graph.wait_until(node.process.poll, "the refusal") == 2
    assert "another node already publishes /clock" in node.log
