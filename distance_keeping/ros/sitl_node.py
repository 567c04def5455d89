"""ArduSub's own simulator on our physics, in real time, with the camera's dots on ROS topics."""

import sys
import time
from collections.abc import Sequence

from geometry_msgs.msg import PolygonStamped
from nav_msgs.msg import Odometry

from distance_keeping.errors import InputError
from distance_keeping.files.scenarios import load_scenario
from distance_keeping.mavlink.sitl import Sitl
from distance_keeping.params.ardusub import SitlParams
from distance_keeping.ros import convert
from distance_keeping.ros.node import BaseNode, run
from distance_keeping.samples import DotsSample, WallEstimate
from distance_keeping.status import Status

_POLL_PERIOD, _TRUTH_PERIOD = 0.01, 0.1
"""s"""
_LONGEST_BURST = 0.05
"""s of catching up, after which signals and diagnostics get their turn."""
_MAX_LAG = 1.0
"""s. Simulated time that falls further behind real time is not made up."""


class SitlNode(BaseNode[SitlParams]):
    """The vehicle of a rehearsal. Its other sensors and its thrusters are the firmware's."""

    def __init__(self) -> None:
        super().__init__("sitl_node", SitlParams)
        scenario = load_scenario(self.params.scenario).updated({"render.enabled": False})
        self._dots = self.output(PolygonStamped, "laser/dots")
        self._true_pose = self.output(Odometry, "truth/odometry")
        self._true_wall = self.output(Odometry, "truth/wall")
        self._sitl = Sitl(self.params.sitl, scenario, self.params.seed)
        self._simulator = self._sitl.vehicle.simulator
        self._started, self._truth_t, self._slips = time.monotonic(), 0.0, 0
        self.every(_POLL_PERIOD, self._advance)

    def status(self) -> Status:
        truth = self._simulator.truth()
        values = {"true distance": truth.distance, "true depth": self._sitl.vehicle.depth}
        warnings = ("The vehicle has touched the wall.",) if truth.distance <= 0 else ()
        return Status("running", {"fell behind": self._slips}, values, warnings)

    def before_shutdown(self) -> None:
        self._sitl.close()

    def _advance(self) -> None:
        now = time.monotonic()
        if not self._simulator.t or now - self._started - self._simulator.t > _MAX_LAG:
            self._slips += bool(self._simulator.t)
            self._started = now - self._simulator.t - _POLL_PERIOD
        try:
            while (
                self._simulator.t < now - self._started and time.monotonic() < now + _LONGEST_BURST
            ):
                self._step()
        except InputError as error:
            self.get_logger().error(str(error))
            self.finished, self.exit_code = True, 2

    def _step(self) -> None:
        for sample in self._sitl.step(_LONGEST_BURST):
            if isinstance(sample, DotsSample):
                self._dots.publish(convert.dots_message(sample._replace(t=self._stamp(sample.t))))
        if self._simulator.t - self._truth_t > _TRUTH_PERIOD - 1e-6:
            truth = self._simulator.truth()
            self._truth_t, t = truth.t, self._stamp(truth.t)
            position = (*truth.position[:2], truth.position[2] - self._sitl.vehicle.depth)
            self._true_pose.publish(convert.truth_message(truth._replace(t=t, position=position)))
            state = (truth.distance, truth.angle, truth.surge, truth.yaw_rate)
            self._true_wall.publish(
                convert.odometry_message(WallEstimate(t, *state, 0.0, 0.0, 0.0, 0.0))
            )

    def _stamp(self, t: float) -> float:
        return self.now() - (time.monotonic() - self._started - t)


def main(args: Sequence[str] | None = None) -> int:
    """Run `sitl_node`."""
    return run(SitlNode, args)


if __name__ == "__main__":
    sys.exit(main())
