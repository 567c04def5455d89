"""A `Dive` in real time, with the nodes and the pilot's relay as processes."""

import contextlib
import time

from support.lockstep_dive import TICK, Dive, Station
from support.relay_process import RelayProcess
from support.ros import Graph

# isort: split
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PolygonStamped, WrenchStamped
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

from distance_keeping import messages
from distance_keeping.ros import convert
from distance_keeping.samples import DotsSample

EPOCH = 1000.0
MODULES = {
    "ukf_node": "ukf_node",
    "ekf_node": "ekf_node",
    "controller_node": "distance_keeping.ros.controller_node",
    "ardusub_node": "distance_keeping.ros.ardusub_node",
}


class LiveDive(Dive):
    """This process plays physics, camera, tether and pilot. `lag` is the most it has been late.

    With `paced` it also plays the clock, and waits for the controller, so that load ends no hold.
    """

    def __init__(self, autopilot, params=(), paced=False):
        self.autopilot, self.vehicle, self._paced = autopilot, autopilot.vehicle, paced
        self._params = {**dict(params), "use_sim_time": paced, "autotune.file": ""}
        with contextlib.ExitStack() as stack:
            self.relay = stack.enter_context(contextlib.closing(RelayProcess()))
            self.graph, self.nodes = stack.enter_context(Graph()), {}
            for name in MODULES:
                self.start(name)
            for name in MODULES:
                self.graph.diagnostics(name)
            self._dots = self.graph.publisher(PolygonStamped, "laser/dots")
            if paced:
                self._clock = self.graph.publisher(Clock, "/clock")
                self._commands = self.graph.record(WrenchStamped, "cmd_wrench")
            self._modes = self.graph.record(String, "control_mode", latched=True)
            self._inhibits = self.graph.record(String, "hold_inhibit")
            self._models = self.graph.record(DiagnosticArray, "vehicle_model", latched=True)
            self.close = stack.pop_all().close
        self.station = Station(self.relay.station.write)
        self.cut, self.lag, self._due = False, 0.0, None

    def start(self, name):
        params = self._params | {"ardusub.relay_port": self.relay.port}
        self.nodes[name] = self.graph.start(MODULES[name], params)

    @property
    def now(self):
        return time.monotonic()

    @property
    def mode(self):
        return self._modes[-1].data if self._modes else "disengaged"

    @property
    def inhibit(self):
        return self._inhibits[-1].data if self._inhibits else "ardusub_node has not spoken"

    @property
    def tuned(self):
        return messages.model_update(self._models[-1]).values if self._models else {}

    def tick(self):
        self.graph.spin()
        offset = self._wait_for_controller() if self._paced else self._wait_for_real_time()
        for data in self.relay.station.read():
            self.station.hear(data)
        self.station.tick()
        for data in self.relay.autopilot.read():
            if not self.cut:
                self.autopilot.send(data)
        samples, packets = self.autopilot.tick()
        for packet in [] if self.cut else packets:
            self.relay.autopilot.write(packet)
        for sample in samples:
            if isinstance(sample, DotsSample):
                self._dots.publish(convert.dots_message(sample._replace(t=sample.t + offset)))

    def _wait_for_real_time(self):
        """Returns what turns the simulator's time into a stamp."""
        if self._due is None or self.now - self._due > 1.0:  # The firmware boots slowly.
            self._due = self.now
        self._due += TICK
        time.sleep(max(self._due - self.now, 0.0))
        late = self.now - self._due
        self.lag = max(self.lag, late)
        return time.time() - late - self.vehicle.simulator.t - TICK

    def _wait_for_controller(self):
        stamp, deadline = EPOCH + self.vehicle.simulator.t + TICK, self.now + 0.2
        self._clock.publish(convert.clock_message(stamp))
        if not self._commands:
            time.sleep(2 * TICK)
        while self._commands and self.now < deadline:
            if messages.stamp_of(self._commands[-1]) > stamp - 0.25:
                break
            self.graph.spin(0.002)
        return EPOCH
