"""The estimators and the controller in one process."""

import signal
import time

from support.ros import Graph

# isort: split
from geometry_msgs.msg import PoseWithCovarianceStamped, WrenchStamped
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64
from std_srvs.srv import SetBool

from distance_keeping import messages
from distance_keeping.ros import convert
from distance_keeping.samples import ImuSample, WallFix

STACK = "distance_keeping.ros.stack_node"
APART = ("ukf_node", "ekf_node", "distance_keeping.ros.controller_node")
NAMES = [module.split(".")[-1] for module in APART]


def interface(graph):
    """Each node's publishers, subscriptions and services, without the namespace."""
    probe = graph.probe
    kinds = ("publisher", "subscriber", "service")
    present = {name for name, _ in probe.get_node_names_and_namespaces()}
    return {
        (node, kind, name.replace(graph.namespace, ""), *types)
        for node in present.intersection(NAMES)
        for kind in kinds
        for name, types in getattr(probe, f"get_{kind}_names_and_types_by_node")(
            node, graph.namespace
        )
    }


def test_it_has_the_same_nodes_topics_and_services_and_stops_its_thrust_at_the_end():
    with Graph() as apart, Graph() as graph:
        for module in APART:
            apart.start(module)
        stack = graph.start(STACK)
        for name in NAMES:
            apart.diagnostics(name)
        graph.wait_until(lambda: interface(graph) == interface(apart), "the same interface")
        assert {node for node, *_ in interface(graph)} == set(NAMES)

        commands = graph.record(WrenchStamped, "cmd_wrench")
        imu = graph.publisher(Imu, "imu/data_raw")
        fixes = graph.publisher(PoseWithCovarianceStamped, "wall/measured")

        def sense():
            t = time.time()
            imu.publish(convert.imu_message(ImuSample(t, (0, 0, 0), (0, 0, 9.81))))
            fixes.publish(convert.fix_message(WallFix(t - 0.01, 2.0 + t % 0.01, 0.0)))

        def thrusting():
            if commands and commands[-1].wrench.force.x > 0:
                return True
            graph.call(SetBool, "engage", data=True)
            return False

        graph.probe.create_timer(0.02, sense)
        graph.wait_until(thrusting, "thrust")
        assert stack.stop(signal.SIGTERM) == 0
        graph.wait_until(lambda: messages.wrench(commands[-1])[1:] == (0.0, 0.0), "neutral")


def test_after_a_stall_it_drops_old_readings_keeps_requests_and_says_so():
    with Graph() as graph:
        stack = graph.start(STACK)
        attitudes = graph.record(Imu, "imu/data")
        imu = graph.publisher(Imu, "imu/data_raw")
        requests = graph.publisher(Float64, "distance_setpoint")
        setpoints = graph.record(Float64, "hold_setpoint", latched=True)

        def send():
            t = time.time()
            imu.publish(convert.imu_message(ImuSample(t, (0, 0, 0), (0, 0, 9.81))))
            return t

        def ask(distance):
            requests.publish(Float64(data=distance))
            return setpoints and setpoints[-1].data == distance

        graph.wait_until(lambda: send() and attitudes and ask(1.5), "first answers")

        def stall(distance):
            """True if the readings were counted as dropped: DDS may lose them for us instead."""
            before = int(graph.diagnostics("ukf_node")["dropped"])
            stack.process.send_signal(signal.SIGSTOP)
            try:
                time.sleep(0.2)
                old = [send() for _ in range(20)]
                ask(distance)
                time.sleep(1.0)  # The stall itself. A longer one does no harm.
            finally:
                stack.process.send_signal(signal.SIGCONT)
            graph.wait_until(lambda: send() and messages.stamp_of(attitudes[-1]) > old[-1] + 0.5)
            assert not any(old[0] - 1e-6 < messages.stamp_of(a) < old[-1] + 1e-6 for a in attitudes)
            reports = [graph.diagnostics("ukf_node") for _ in range(2)]
            said = any("Fell behind, and dropped old input" in each["message"] for each in reports)
            counted = int(reports[-1]["dropped"]) >= before + len(old)
            return counted and said and setpoints[-1].data == distance

        assert any(stall(2 + attempt / 8) for attempt in range(8))
