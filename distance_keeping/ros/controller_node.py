"""`Supervisor` on ROS topics."""

import sys
import time
from collections.abc import Sequence
from dataclasses import replace

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped, WrenchStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Bool, Float64, String
from std_srvs.srv import SetBool, Trigger

from distance_keeping import messages
from distance_keeping.control import Supervisor
from distance_keeping.params.control import ControlParams
from distance_keeping.ros import convert
from distance_keeping.ros.model_saver import ModelSaver
from distance_keeping.ros.node import BaseNode, run
from distance_keeping.samples import ModelUpdate, Wrench
from distance_keeping.status import Status

_WATCH_PERIOD = 0.05
"""s"""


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
        self._modes = self.output(String, "control_mode", latched=True)
        self._mode = ""
        self._announce_mode()
        self._models = self.output(DiagnosticArray, "vehicle_model", latched=True)
        self._saver = ModelSaver(self.get_logger())
        self._estimates = self.listen(
            Odometry, "wall/odometry", self._on_estimate, need="There is no control without it."
        )
        self.listen(PoseWithCovarianceStamped, "wall/fix", self._on_fix)
        self.listen(Float64, "distance_setpoint", self._on_setpoint)
        self.create_service(SetBool, "engage", self._on_engage)
        self.create_service(Trigger, "autotune", self._on_autotune)
        self.every(_WATCH_PERIOD, self._watch)

    def status(self) -> Status:
        status = self._supervisor.status()
        return replace(status, warnings=(*status.warnings, *self._saver.warnings))

    def reconfigure(self, params: ControlParams) -> None:
        self._supervisor.configure(params)

    def before_shutdown(self) -> None:
        self._send(self._supervisor.stop("the controller is shutting down"))
        self._saver.close()

    def on_failure(self, source: str, error: Exception) -> None:
        super().on_failure(source, error)
        self._send(self._supervisor.stop(f"{source} could not be handled"))

    def _on_estimate(self, message: Odometry) -> None:
        estimate = messages.wall_estimate(message)
        self._estimate_stamp = estimate.t
        command = self._supervisor.add(estimate)
        if model := self._supervisor.take_model():
            # Before the command, on which a simulation goes on to the next tick.
            self._hand_over(model)
        self._send(command)
        self._send(self._supervisor.watch(self.now()))

    def _on_fix(self, message: PoseWithCovarianceStamped) -> None:
        self._send(self._supervisor.add(messages.wall_fix(message)))

    def _on_setpoint(self, message: Float64) -> None:
        self._send(self._supervisor.add(messages.setpoint(message, self._estimate_stamp)))

    def _on_engage(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        response.success, response.message = self._supervisor.engage(request.data)
        self._watch()
        return response

    def _on_autotune(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success, response.message = self._supervisor.autotune()
        self._watch()
        return response

    def _hand_over(self, model: ModelUpdate) -> None:
        self._models.publish(convert.model_message(model))
        self.adopt(self._supervisor.params)
        found = ", ".join(f"{name} {value:.3g}" for name, value in model.values.items())
        self.get_logger().info(f"Tuned: {found}.")
        if self.params.autotune.file:
            self._saver.save(model, self.params.autotune.file)

    def _watch(self) -> None:
        self._send(self._supervisor.watch(self.now()))
        silence = time.monotonic() - (self._estimates.heard_at or 0.0)
        # The supervisor cannot see time pass when `/clock` stops.
        timeout = self.params.safety.steady_timeout
        if self._supervisor.engaged and silence > timeout:
            self._send(self._supervisor.stop(f"no estimate came for {timeout:g} s"))

    def _send(self, command: Wrench | None) -> None:
        """Publish the command, if there is one, and any change of mode."""
        if command is not None:
            self._commands.publish(convert.wrench_message(command))
        self._announce_mode()
        if self._supervisor.engaged != self._announced:
            self._announced = self._supervisor.engaged
            self._engaged.publish(Bool(data=self._announced))
            self.get_logger().info("Engaged." if self._announced else "Disengaged.")
            self.diagnostics.log(self.status().warnings)

    def _announce_mode(self) -> None:
        if (mode := self._supervisor.status().mode) != self._mode:
            self._mode = mode
            self._modes.publish(String(data=mode))


def main(args: Sequence[str] | None = None) -> int:
    """Run `controller_node`."""
    return run(ControllerNode, args)


if __name__ == "__main__":
    sys.exit(main())
