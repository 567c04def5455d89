"""The whole stack holds the simulated vehicle through MAVLink."""

import signal
import time

import pytest
from support.autopilot import Autopilot
from support.ros import Graph

# isort: split
from geometry_msgs.msg import PolygonStamped, WrenchStamped
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu
from std_srvs.srv import SetBool

from distance_keeping import messages
from distance_keeping.mavlink.overrides import pulses
from distance_keeping.params.ardusub import ArduSubParams
from distance_keeping.ros import convert

EPOCH = 1000.0
NEUTRAL, RELEASE = (1500, 1500), (0, 0)
PATIENT = {
    "use_sim_time": True,
    "safety.timeout": 2.0,
    "safety.steady_timeout": 600.0,
    "ardusub.link_timeout": 600.0,
    "ardusub.stall_timeout": 600.0,
}


class Dive:
    """Plays clock and camera. The plant waits for each command, so load cannot change the dive."""

    def __init__(self, graph, autopilot):
        self.graph, self.autopilot = graph, autopilot
        params = PATIENT | {"connection": autopilot.connection}
        for module in ("ukf_node", "ekf_node", "distance_keeping.ros.ardusub_node"):
            graph.start(module, params)
        self.controller = graph.start("distance_keeping.ros.controller_node", params)
        self._imu = graph.record(Imu, "imu/data_raw")
        self._commands = graph.record(WrenchStamped, "cmd_wrench")
        self._dots = graph.publisher(PolygonStamped, "laser/dots")
        self._clock = graph.publisher(Clock, "/clock")
        for name in ("ukf_node", "ekf_node", "controller_node", "ardusub_node"):
            graph.diagnostics(name)
        graph.wait_until(lambda: autopilot.intervals, "the stream requests")
        while len(self._commands) < 10:
            assert autopilot.simulator.t < 30, "the loop never closed"
            self.tick(patience=0.2)

    def tick(self, patience=10.0, engaged=False):
        autopilot, seen = self.autopilot, len(self.autopilot.overrides)
        self._clock.publish(convert.clock_message(EPOCH + autopilot.simulator.t + 0.1))
        imu, commands = len(self._imu), len(self._commands)
        for _ in range(10):
            for dots in autopilot.step():
                self._dots.publish(convert.dots_message(dots._replace(t=EPOCH + dots.t)))
        # Best-effort topics may lose a message, so a missing answer is no failure.
        self._wait(lambda: len(self._imu) >= imu + 10, patience)
        self._wait(lambda: len(self._commands) > commands, min(patience, 1.0))
        if engaged:
            self._wait(lambda: self._latest_pulses() in autopilot.overrides[seen:], 1.0)

    def _latest_pulses(self):
        wrench = messages.wrench(self._commands[-1])
        return pulses(wrench.force, wrench.moment, ArduSubParams())

    def _wait(self, condition, patience):
        deadline = time.monotonic() + patience
        while not condition() and time.monotonic() < deadline:
            self.graph.spin(0.002)

    def engage(self, ticks):
        answer = self.graph.call(SetBool, "engage", data=True)
        assert answer.success, answer.message
        for _ in range(ticks):
            self.tick(engaged=True)


def test_it_holds_lets_go_and_outlives_a_killed_controller():
    with Autopilot(paced=True) as autopilot, Graph() as graph:
        dive = Dive(graph, autopilot)
        assert autopilot.overrides == [], "a disengaged controller leaves the channels alone"
        assert abs(autopilot.simulator.truth().distance - 1.0) > 0.3

        dive.engage(ticks=180)
        truth = autopilot.simulator.truth()
        assert truth.distance == pytest.approx(1.0, abs=0.08)
        assert truth.angle == pytest.approx(0.0, abs=0.05)

        assert graph.call(SetBool, "engage", data=False).success
        graph.wait_until(autopilot.is_released, "the release")

        dive.engage(ticks=10)
        assert set(autopilot.overrides[-10:]) - {NEUTRAL, RELEASE}
        dive.controller.stop(signal.SIGKILL)
        graph.wait_until(autopilot.is_released, "the release")
        assert graph.diagnostics("ardusub_node")["failures"] == "0"
