"""Each node killed in mid-hold and started again, on a vehicle that has tuned itself.

The vehicle flies in this process and owns `/clock`, so a slow machine changes no simulated time.
"""

import signal
import time

import pytest
from support.ros import Graph

# isort: split
from geometry_msgs.msg import PolygonStamped, WrenchStamped
from rcl_interfaces.srv import GetParameters
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu
from std_msgs.msg import Bool, Float64, String
from std_srvs.srv import SetBool, Trigger

from distance_keeping import messages
from distance_keeping.ros import convert
from distance_keeping.samples import DotsSample, HeadingSample, ImuSample, Wrench
from distance_keeping.sim import Scenario, Simulator
from distance_keeping.sim.station import keep_station

CONTROLLER = "distance_keeping.ros.controller_node"
TICK = 0.1


class Dive:
    def __init__(self, graph, file):
        self.graph, self.file = graph, file
        self.simulator = Simulator(Scenario(start_angle=0.0).updated({"dropout.length": 0.0}))
        self.nodes = {}
        for module in ("ukf_node", "ekf_node", CONTROLLER):
            self.start(module)
        self.commands = graph.record(WrenchStamped, "cmd_wrench")
        self.engaged = graph.record(Bool, "engaged", latched=True)
        self.modes = graph.record(String, "control_mode", latched=True)
        self.clock = graph.publisher(Clock, "/clock")
        self.sensors = {
            ImuSample: (graph.publisher(Imu, "imu/data_raw"), convert.imu_message),
            HeadingSample: (graph.publisher(Float64, "compass"), convert.heading_message),
            DotsSample: (graph.publisher(PolygonStamped, "laser/dots"), convert.dots_message),
        }
        self.await_nodes()

    def start(self, module, ros_args=()):
        params = {"use_sim_time": True, "safety.steady_timeout": 600.0}
        params["autotune.file"] = str(self.file)
        self.nodes[module] = self.graph.start(module, params, ros_args)

    def await_nodes(self):
        """The pilot flies until the loop has answered for two seconds without a break."""
        for module in self.nodes:
            self.graph.diagnostics(module.split(".")[-1])
        answers, deadline = 0, self.simulator.t + 120
        while answers < 20:
            assert self.simulator.t < deadline, "the loop did not close"
            self.simulator.command(keep_station(self.simulator.scenario, self.simulator.truth()))
            self.tick()
            patience = time.monotonic() + (5.0 if answers else TICK)
            self.graph.wait_until(lambda end=patience: self.answered() or time.monotonic() > end)
            answers = answers + 1 if self.answered() else 0

    def tick(self):
        samples = [sample for _ in range(10) for sample in self.simulator.step()]
        self.clock.publish(convert.clock_message(self.simulator.t))
        for sample in samples:
            publisher, to_message = self.sensors[type(sample)]
            publisher.publish(to_message(sample))

    def answered(self):
        return self.commands and self.command().t > self.simulator.t - TICK / 2

    def command(self):
        return messages.wrench(self.commands[-1])

    def fly_until(self, condition):
        deadline = self.simulator.t + 200
        while not condition():
            assert self.simulator.t < deadline
            self.tick()
            self.graph.wait_until(self.answered, "a command")
            self.simulator.command(self.command())

    def hold(self):
        """Engage, and see the vehicle brought to the setpoint."""
        answer = self.graph.call(SetBool, "engage", data=True)
        assert answer.success, answer.message
        settled = self.simulator.t + 12
        self.fly_until(lambda: self.simulator.t > settled)
        truth = self.simulator.truth()
        assert (truth.distance, truth.angle) == pytest.approx((1.0, 0.0), abs=0.15)
        assert self.engaged[-1].data
        assert self.command().force
        assert int(self.graph.diagnostics("ukf_node")["imu"]) > 1000

    def kill(self, module):
        """Kill a node, and stop the clock half a second later."""
        assert self.nodes[module].stop(signal.SIGKILL) == -signal.SIGKILL
        for _ in range(3):
            self.tick()
        # Sent in one burst, later compass readings could revive ekf_node before a timer has run.
        for _ in range(20):
            self.simulator.step()
        self.clock.publish(convert.clock_message(self.simulator.t))

    def come_back(self, module, ros_args=()):
        """A restart brings no thrust, whatever is still latched, until the pilot engages."""
        self.commands.clear()
        self.simulator.command(Wrench(self.simulator.t, 0.0, 0.0))
        self.start(module, ros_args)
        self.await_nodes()
        assert {messages.wrench(command)[1:] for command in self.commands} == {(0.0, 0.0)}
        latched = self.graph.record(Bool, "engaged", latched=True)
        self.graph.wait_until(lambda: latched and not self.engaged[-1].data)
        assert [message.data for message in latched] == [False]
        self.hold()


@pytest.fixture(scope="module")
def dive(tmp_path_factory):
    with Graph() as graph:
        dive = Dive(graph, tmp_path_factory.mktemp("restarts") / "vehicle.yaml")
        assert graph.call(Trigger, "autotune").success
        dive.fly_until(lambda: dive.modes[-1].data == "holding")
        graph.wait_until(dive.file.exists, "the saved model")
        dive.hold()
        yield dive


@pytest.mark.parametrize("module", ["ukf_node", "ekf_node"])
def test_a_killed_estimator_gives_neutral_in_half_a_second_and_comes_back_safe(dive, module):
    dive.kill(module)
    dive.graph.wait_until(lambda: dive.command()[1:] == (0.0, 0.0), "neutral")
    assert not dive.graph.call(SetBool, "engage", data=True).success
    dive.come_back(module)
    assert dive.graph.diagnostics("ekf_node")["models"] == "1", "it lacks the tuned model"


def test_a_killed_controller_comes_back_disengaged_with_its_tuning_and_setpoint(dive):
    setpoints = dive.graph.record(Float64, "hold_setpoint", latched=True)

    def model():
        names = [f"vehicle.{axis}.inertia" for axis in ("surge", "yaw")]
        return dive.graph.call(GetParameters, "controller_node/get_parameters", names=names).values

    asking = dive.graph.publisher(Float64, "distance_setpoint")
    dive.graph.wait_until(
        lambda: asking.publish(Float64(data=1.05)) or setpoints[-1:] == [Float64(data=1.05)]
    )
    tuned = model()
    dive.kill(CONTROLLER)
    setpoints.clear()
    dive.come_back(CONTROLLER)
    assert (setpoints[-1].data, model()) == (1.05, tuned)
