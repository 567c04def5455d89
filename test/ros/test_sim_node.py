"""sim_node alone, and in a closed loop with the three nodes, each in its own process."""

from support.ros import Graph

# isort: split
import numpy as np
import pytest
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu
from std_srvs.srv import SetBool

from distance_keeping import messages
from distance_keeping.ros.recorder import TOPICS

SIM_NODE = "distance_keeping.ros.sim_node"
PATIENT = {"use_sim_time": True, "safety.steady_timeout": 600.0}
STACK = ("ukf_node", "ekf_node", "distance_keeping.ros.controller_node")


def test_alone_it_publishes_sensors_and_clock():
    with Graph() as graph:
        node = graph.start(SIM_NODE, {"answer_timeout": 0.1})
        imu, clock = graph.record(Imu, "imu/data_raw"), graph.record(Clock, "/clock")
        graph.wait_until(lambda: len(imu) > 20 and clock, "samples")
        assert np.diff([messages.stamp_of(each) for each in imu]) == pytest.approx(0.01)
        assert "No controller answers" in graph.diagnostics("sim_node")["message"]
        assert node.stop() == 0


def test_an_unknown_scenario_is_refused_by_name():
    with Graph() as graph:
        node = graph.start(SIM_NODE, {"scenario": "refrence"})
        assert node.wait() == 2
        assert "refrence: no such file" in node.log
        assert "Traceback" not in node.log


def test_the_nodes_close_the_loop_and_go_neutral_on_ctrl_c():
    with Graph() as graph:
        nodes = [graph.start(module, PATIENT) for module in STACK]
        nodes.append(graph.start(SIM_NODE, {"speed": 0.0, "answer_timeout": 100.0}))
        truth = graph.record(Odometry, "truth/wall")
        commands = graph.record(WrenchStamped, "cmd_wrench")
        graph.wait_until(lambda: commands, "a first command")
        assert messages.wrench(commands[-1])[1:] == (0.0, 0.0)

        assert graph.call(SetBool, "engage", data=True).success
        graph.wait_until(lambda: commands[-1].wrench.force.x, "thrust")
        settled = messages.stamp_of(commands[-1]) + 20
        graph.wait_until(
            lambda: truth and messages.stamp_of(truth[-1]) > settled, "20 s of holding"
        )
        end = messages.wall_estimate(truth[-1])
        assert (end.distance, end.angle) == pytest.approx((1.0, 0.0), abs=0.1)
        assert np.diff([messages.stamp_of(each) for each in commands]) == pytest.approx(0.1)

        names = [name for name, _ in graph.probe.get_topic_names_and_types()]
        published = {name for name in names if graph.probe.count_publishers(name)}
        own = {name.removeprefix(graph.namespace)[1:] for name in published}
        plumbing = {"rosout", "parameter_events", "controller_memory", "controller_memory/kept"}
        assert own - plumbing <= set(TOPICS), "the demo would not record it"

        assert commands[-1].wrench.force.x != 0.0
        assert nodes[2].stop() == 0
        graph.wait_until(lambda: messages.wrench(commands[-1])[1:] == (0.0, 0.0), "neutral")
        assert [node.stop() for node in nodes] == [0, 0, 0, 0]
        assert not any("Traceback" in node.log for node in nodes)
