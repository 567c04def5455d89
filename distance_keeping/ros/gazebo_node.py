"""Between the stack and `ros_gz_bridge`: commands to thrusters, and true poses to laser dots."""

import sys
import time
from collections.abc import Sequence

from geometry_msgs.msg import PolygonStamped, WrenchStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64

from distance_keeping import messages
from distance_keeping.params.gazebo import THRUSTERS, GazeboParams
from distance_keeping.ros import convert
from distance_keeping.ros.node import BaseNode, run
from distance_keeping.samples import Truth, WallEstimate
from distance_keeping.sim.posed_lasers import PosedLasers
from distance_keeping.sim.thrusters import Thrusters
from distance_keeping.status import Status

_REPEAT_PERIOD = 0.25
"""s of real time. The thrusts are repeated, so that a bridge that was away gets its neutral."""


class GazeboNode(BaseNode[GazeboParams]):
    """The thruster driver of the vehicle in Gazebo, and its laser tracker if no camera is."""

    def __init__(self) -> None:
        super().__init__("gazebo_node", GazeboParams)
        self._thrusters = Thrusters(self.params.gazebo)
        self._lasers = PosedLasers(self.params)
        self._truth: Truth | None = None
        self._invalid_poses = 0

        self._thrusts = [self.output(Float64, f"thrust/{name}", depth=1) for name in THRUSTERS]
        computed = self.params.gazebo.computed_dots
        self._dots = self.output(PolygonStamped, "laser/dots") if computed else None
        self._true_wall = self.output(Odometry, "truth/wall")
        self.listen(WrenchStamped, "cmd_wrench", self._on_command)
        self.listen(
            Odometry,
            "truth/odometry",
            self._on_pose,
            need="Gazebo must be running, and bridged.",
        )
        self.every(_REPEAT_PERIOD, self._watch)

    def status(self) -> Status:
        thrusters = self._thrusters
        counts = {
            "command timeouts": thrusters.timeouts,
            "invalid commands": thrusters.invalid,
            "invalid poses": self._invalid_poses,
        }
        values = {"true distance": self._truth.distance} if self._truth else {}
        warnings = []
        if not all(publisher.get_subscription_count() for publisher in self._thrusts):
            warnings.append("No bridge takes the thrusts to Gazebo.")
        return Status(thrusters.mode, counts, values, tuple(warnings))

    def before_shutdown(self) -> None:
        self._go_neutral()

    def on_failure(self, source: str, error: Exception) -> None:
        super().on_failure(source, error)
        self._go_neutral()

    def _on_command(self, message: WrenchStamped) -> None:
        self._thrusters.command(messages.wrench(message), time.monotonic())
        self._send_thrusts()

    def _on_pose(self, message: Odometry) -> None:
        truth = self._lasers.locate(*messages.body_motion(message))
        if truth is None:
            self._invalid_poses += 1
            return
        self._truth, before = truth, self._thrusters.thrusts
        self._thrusters.observe(truth, time.monotonic())
        if self._thrusters.thrusts != before:
            self._send_thrusts()
        if self._dots:
            for dots in self._lasers.step(truth):
                self._dots.publish(convert.dots_message(dots))
        if self._true_wall.get_subscription_count():
            state = (truth.distance, truth.angle, truth.surge, truth.yaw_rate)
            exact = WallEstimate(truth.t, *state, 0.0, 0.0, 0.0, 0.0)
            self._true_wall.publish(convert.odometry_message(exact))

    def _watch(self) -> None:
        self._thrusters.watch(time.monotonic())
        self._send_thrusts()

    def _go_neutral(self) -> None:
        self._thrusters.release()
        self._send_thrusts()

    def _send_thrusts(self) -> None:
        for publisher, thrust in zip(self._thrusts, self._thrusters.thrusts, strict=True):
            publisher.publish(Float64(data=thrust))


def main(args: Sequence[str] | None = None) -> int:
    """Run `gazebo_node`."""
    return run(GazeboNode, args)


if __name__ == "__main__":
    sys.exit(main())
