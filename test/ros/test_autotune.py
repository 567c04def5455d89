"""One autotune through controller_node, and the way of its model to ekf_node.

The vehicle and its estimator run in this process, so that only the estimates cross DDS.
"""

import math

import pytest
from support.ros import Graph

# isort: split
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseWithCovarianceStamped, WrenchStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String
from std_srvs.srv import SetBool, Trigger

from distance_keeping import messages
from distance_keeping.files.parameters import ParameterFiles
from distance_keeping.params.control import ControlParams
from distance_keeping.params.wall import WallParams
from distance_keeping.ros import convert
from distance_keeping.samples import ModelUpdate, WallFix
from distance_keeping.sim import Scenario, Simulator
from distance_keeping.wall.chain import EstimatorChain

INERTIA = "vehicle.surge.inertia"


class Vehicle:
    def __init__(self, graph):
        scenario = Scenario(autotune=True).updated({"dropout.length": 0.0})
        self.graph, self.simulator = graph, Simulator(scenario, 0)
        self.chain = EstimatorChain(wall=scenario.mistuned(WallParams()))
        self.commands = graph.record(WrenchStamped, "cmd_wrench")
        self.estimates = graph.publisher(Odometry, "wall/odometry")
        self.fixes = graph.publisher(PoseWithCovarianceStamped, "wall/fix")

    def fly_until(self, condition):
        while not condition():
            assert self.simulator.t < 200
            for sample in self.simulator.step():
                for result in self.chain.add(sample)[1]:
                    if isinstance(result, WallFix):
                        self.fixes.publish(convert.fix_message(result))
                    else:
                        self.obey(convert.odometry_message(result))

    def obey(self, estimate):
        def answered():
            if not self.commands:  # The controller may not have found the publisher yet.
                self.estimates.publish(estimate)
            return self.commands and self.commands[-1].header.stamp == estimate.header.stamp

        self.estimates.publish(estimate)
        self.graph.wait_until(answered, "a command")
        self.simulator.command(messages.wrench(self.commands[-1]))
        self.chain.add(messages.wrench(self.commands[-1]))


def test_an_autotune_reaches_parameters_file_and_a_later_estimator(tmp_path):
    file = tmp_path / "vehicle.yaml"
    params = {"use_sim_time": True, "safety.steady_timeout": 600.0, "tuned": False}
    params |= {"autotune.file": str(file), "distance": 1.5}
    with Graph() as graph:
        controller = graph.start("distance_keeping.ros.controller_node", params)
        modes = graph.record(String, "control_mode", latched=True)
        models = graph.record(DiagnosticArray, "vehicle_model", latched=True)
        assert not graph.call(Trigger, "autotune").success, "there is no estimate yet"
        vehicle = Vehicle(graph)
        vehicle.fly_until(lambda: vehicle.simulator.t > 1.5)
        assert not graph.call(SetBool, "engage", data=True).success
        assert graph.call(Trigger, "autotune").success
        vehicle.fly_until(lambda: models)
        assert {"autotune: yaw", "autotune: surge"} <= {mode.data for mode in modes}
        found = messages.model_update(models[0]).values[INERTIA]
        assert found == pytest.approx(19.0, rel=0.15)

        change = [Parameter("control.max_speed", value=0.2).to_parameter_msg()]
        answer = graph.call(SetParameters, "controller_node/set_parameters", parameters=change)
        assert answer.results[0].successful
        shown = graph.call(
            GetParameters, "controller_node/get_parameters", names=[INERTIA, "tuned"]
        )
        assert (shown.values[0].double_value, shown.values[1].bool_value) == (found, True)
        assert graph.call(SetBool, "engage", data=False).success
        assert graph.call(SetBool, "engage", data=True).success, "the change undid the autotune"

        graph.start("ekf_node")
        graph.diagnostics("ekf_node", lambda report: report.get("models") == "1")
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        stranger = graph.probe.create_publisher(DiagnosticArray, "vehicle_model", latched)
        words = DiagnosticStatus(values=[KeyValue(key=INERTIA, value="heavy")])
        garbage = [DiagnosticArray(status=[words])]
        garbage.append(convert.model_message(ModelUpdate(0.0, {INERTIA: -math.inf})))
        for count, message in enumerate(garbage, 1):
            stranger.publish(message)
            report = graph.diagnostics("ekf_node", lambda r, n=count: r["invalid"] == str(n))
        assert (report["models"], report["failures"]) == ("1", "0")

        assert controller.stop() == 0
        assert str(file) in controller.log
    assert ParameterFiles([file]).resolve(ControlParams).vehicle.surge.inertia == found
