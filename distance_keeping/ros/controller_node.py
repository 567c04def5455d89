"""`Supervisor` on ROS topics."""

import sys
import time
from collections.abc import Sequence

from geometry_msgs.msg import PoseWithCovarianceStamped, WrenchStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Bool, Float64
from std_srvs.srv import SetBool

from distance_keeping import messages
from distance_keeping.control import Supervisor
from distance_keeping.params.control import ControlParams
from distance_keeping.ros import convert
from distance_keeping.ros.node import BaseNode, run
from distance_keeping.samples import Wrench
from distance_keeping.status import Status

_WATCH_PERIOD = 0.05
"""s"""

_STEADY_TIMEOUT = 2.0
"""s of real time without an estimate. The supervisor cannot see time pass when `/clock` stops."""


class ControllerNode(BaseNode[ControlParams]):
    """Answers each estimate with a command, and goes neutral when estimates stop."""

    def __init__(self) -> None:
        super().__init__("controller_node", ControlParams, live=True)
        self._supervisor = Supervisor(self.params)
        self._estimate_stamp = 0.0
        self._commands = self.output(WrenchStamped, "cmd_wrench")
        self._engaged = self.output(Bool, "engaged", latched=True)
        self._announced = False
        self._engaged.publish(Bool(data=False))
        self._estimates = self.listen(
            Odometry, "wall/odometry", self._on_estimate, need="There is no control without it."
        )
        self.listen(PoseWithCovarianceStamped, "wall/fix", self._on_fix)
        self.listen(Float64, "distance_setpoint", self._on_setpoint)
        self.create_service(SetBool, "engage", self._on_engage)
        self.every(_WATCH_PERIOD, self._watch)

    def status(self) -> Status:
        return self._supervisor.status()

    def reconfigure(self, params: ControlParams) -> None:
        self._supervisor.configure(params)

    def before_shutdown(self) -> None:
        self._send(self._supervisor.stop("the controller is shutting down"))

    def on_failure(self, source: str, error: Exception) -> None:
        super().on_failure(source, error)
        self._send(self._supervisor.stop(f"{source} could not be handled"))

    def _on_estimate(self, message: Odometry) -> None:
        estimate = messages.wall_estimate(message)
        self._estimate_stamp = estimate.t
        self._send(self._supervisor.add(estimate))
        self._send(self._supervisor.watch(self.now()))

    def _on_fix(self, message: PoseWithCovarianceStamped) -> None:
        self._send(self._supervisor.add(messages.wall_fix(message)))

    def _on_setpoint(self, message: Float64) -> None:
        self._send(self._supervisor.add(messages.setpoint(message, self._estimate_stamp)))

    def _on_engage(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        response.success, response.message = self._supervisor.engage(request.data)
        self._watch()
        return response

    def _watch(self) -> None:
        self._send(self._supervisor.watch(self.now()))
        silence = time.monotonic() - (self._estimates.heard_at or 0.0)
        if self._supervisor.engaged and silence > _STEADY_TIMEOUT:
            self._send(self._supervisor.stop(f"no estimate came for {_STEADY_TIMEOUT:g} s"))

    def _send(self, command: Wrench | None) -> None:
        """Publish the command, if there is one, and any change of `engaged`."""
        if command is not None:
            self._commands.publish(convert.wrench_message(command))
        if self._supervisor.engaged != self._announced:
            self._announced = self._supervisor.engaged
            self._engaged.publish(Bool(data=self._announced))
            self.get_logger().info("Engaged." if self._announced else "Disengaged.")
            self.diagnostics.log(self.status().warnings)


def main(args: Sequence[str] | None = None) -> int:
    """Run `controller_node`."""
    return run(ControllerNode, args)


if __name__ == "__main__":
    sys.exit(main())
