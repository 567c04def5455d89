"""The pilot's panel on ROS topics."""

import os
import sys
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped, WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CompressedImage
from std_msgs.msg import Float64, String
from std_srvs.srv import Trigger

from distance_keeping import messages
from distance_keeping.panel.board import Board
from distance_keeping.panel.checklist import NodeReport
from distance_keeping.panel.server import Command, PanelServer
from distance_keeping.params.panel import PanelParams
from distance_keeping.ros.node import BaseNode, run
from distance_keeping.ros.pilot_requests import PilotRequests
from distance_keeping.status import Status

PICTURE = "laser/preview/compressed"

_NICENESS = 5
"""The control loop gets the processor first, however busy the clients keep this process."""

_NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


class PanelNode(BaseNode[PanelParams]):
    """Subscribes best-effort to all that streams, so that it can hold up no publisher."""

    def __init__(self) -> None:
        super().__init__("panel_node", PanelParams)
        self._board = board = Board()
        self._refuse = partial(board.note, "notice")
        self._requests = PilotRequests(self, self.params.panel.step, self._refuse)
        self._simulator = {
            name: self.create_client(Trigger, f"sim/{name}") for name in ("push", "blind")
        }
        self.listen(Odometry, "wall/odometry", self._on_estimate, depth=1)
        self.listen(PoseWithCovarianceStamped, "wall/fix", partial(board.note, "fix"), depth=1)
        self.listen(WrenchStamped, "cmd_wrench", self._on_wrench, depth=1)
        self.listen(String, "control_mode", self._noting("mode"), latched=True)
        self.listen(String, "hold_reason", self._noting("reason"), latched=True)
        self.listen(String, "hold_obstacle", self._noting("obstacle"), latched=True)
        self.listen(Float64, "hold_setpoint", self._noting("setpoint"), latched=True)
        self.listen(DiagnosticArray, "/diagnostics", self._on_diagnostics, depth=50)
        self._pictures: Any = None
        self.every(0.25, self._look_around)

        self._commands: deque[Command] = deque()
        self._wake = self.create_guard_condition(self._carry_out)
        os.nice(_NICENESS)  # First, so that the server's thread inherits it.
        self._server = PanelServer(self.params.panel, board, self._on_command)
        self.get_logger().info(f"The panel is at {self._server.url}")

    def status(self) -> Status:
        return Status("serving")

    def before_shutdown(self) -> None:
        self._server.close()

    def _noting(self, name: str) -> Callable[[Any], None]:
        return lambda message: self._board.note(name, message.data)

    def _on_estimate(self, message: Odometry) -> None:
        self._board.add_estimate(messages.wall_estimate(message))

    def _on_wrench(self, message: WrenchStamped) -> None:
        self._board.note("command", messages.wrench(message))

    def _on_picture(self, message: CompressedImage) -> None:
        self._board.note("picture", bytes(message.data))

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for entry in message.status:
            namespace, slash, node = entry.name.rpartition("/")
            if slash and (namespace or "/") == self.get_namespace():
                warning = "" if entry.level == DiagnosticStatus.OK else entry.message
                values = {pair.key: pair.value for pair in entry.values}
                self._board.add_report(node, NodeReport(warning, values))

    def _look_around(self) -> None:
        """laser_node encodes pictures only for a subscriber, so be one only while a page looks."""
        self._board.note("simulated", self._simulator["push"].service_is_ready())
        if self._board.picture_wanted and self._pictures is None:
            self._pictures = self.create_subscription(
                CompressedImage, PICTURE, self._on_picture, _NEWEST
            )
        elif self._pictures is not None and not self._board.picture_wanted:
            self.destroy_subscription(self._pictures)
            self._pictures = None

    def _on_command(self, command: Command) -> None:
        """In the server's thread."""
        self._commands.append(command)
        self._wake.trigger()

    def _carry_out(self) -> None:
        while self._commands:
            action, distance = self._commands.popleft()
            self._board.note("notice", "")
            if action == "setpoint":
                self._requests.ask_distance(distance)
            elif action not in self._simulator:
                self._requests.ask(action)
            elif self._simulator[action].service_is_ready():
                self._simulator[action].call_async(Trigger.Request())
            else:
                self._refuse("this vehicle is not simulated")


def main(args: Sequence[str] | None = None) -> int:
    """Run `panel_node`."""
    return run(PanelNode, args)


if __name__ == "__main__":
    sys.exit(main())
