"""The pilot's buttons and priority from `sensor_msgs/Joy`, on a vehicle without ArduSub."""

import sys
import time
from collections.abc import Sequence

from sensor_msgs.msg import Joy
from std_msgs.msg import String

from distance_keeping.control.joystick import PilotPriority
from distance_keeping.params.joystick import JoystickParams
from distance_keeping.ros.controller_memory import keep_for_controller
from distance_keeping.ros.node import BaseNode, run
from distance_keeping.ros.pilot_requests import PilotRequests
from distance_keeping.status import Status

_INHIBIT_PERIOD = 0.1
"""s. The controller takes silence on `hold_inhibit` for an inhibit."""


class JoystickNode(BaseNode[JoystickParams]):
    """Ends the hold when the pilot steers or is lost. It sends no thrust itself."""

    def __init__(self) -> None:
        super().__init__("joystick_node", JoystickParams)
        self._priority = PilotPriority(self.params.joystick)
        self._requests = PilotRequests(self, self.params.joystick.buttons.step, self._refuse)
        self._inhibits = self.output(String, "hold_inhibit", depth=10)
        self._inhibit = ""
        self.listen(Joy, "joy", self._on_joy, need="No hold runs without it.", depth=10)
        keep_for_controller(self)
        self.every(_INHIBIT_PERIOD, self._announce)

    def status(self) -> Status:
        if self._priority.lost(time.monotonic()):
            advice = "The joystick is not heard. Its driver must repeat a state that is unchanged."
            return Status("no joystick", warnings=(advice,), failed=True)
        return Status(self._inhibit or "ready")

    def before_shutdown(self) -> None:
        self._inhibits.publish(String(data="joystick_node is shutting down"))

    def _on_joy(self, message: Joy) -> None:
        now = time.monotonic()
        action = self._priority.add(message.axes, message.buttons, now)
        if self._priority.inhibit(now) != self._inhibit:
            self._announce()
        if action in ("engage", "autotune") and self._inhibit:
            self._refuse(self._inhibit)
        elif action:
            self._requests.ask(action)

    def _announce(self) -> None:
        self._inhibit = self._priority.inhibit(time.monotonic())
        self._inhibits.publish(String(data=self._inhibit))

    def _refuse(self, reason: str) -> None:
        self.get_logger().warning(f"The pilot was refused: {reason}.")


def main(args: Sequence[str] | None = None) -> int:
    """Run `joystick_node`."""
    return run(JoystickNode, args)


if __name__ == "__main__":
    sys.exit(main())
