"""`Supervisor` on ROS topics."""

import math
import re
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped, Vector3Stamped, WrenchStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Range
from std_msgs.msg import Bool, Float64, String
from std_srvs.srv import SetBool, Trigger

from distance_keeping import messages
from distance_keeping.control import Supervisor
from distance_keeping.params.control import ControlParams
from distance_keeping.ros import convert
from distance_keeping.ros.controller_memory import ControllerMemory
from distance_keeping.ros.model_saver import ModelSaver, last_autotune
from distance_keeping.ros.node import BaseNode, run
from distance_keeping.samples import AppliedMoment, ModelUpdate, Setpoint, Wrench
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
        self._reasons = self.output(String, "hold_reason", latched=True)
        self._obstacles = self.output(String, "hold_obstacle", latched=True)
        self._setpoints = self.output(Float64, "hold_setpoint", latched=True)
        self._yaw_rates = self.output(Float64, "cmd_yaw_rate", depth=10)
        self._latched: dict[str, object] = {}
        self._models = self.output(DiagnosticArray, "vehicle_model", latched=True)
        if self.params.autotune.load:
            self._load_tuning(self.params.autotune.file)
        self._memory = ControllerMemory(self, self._restore_tuning, self._restore_setpoint)
        self._announce_state()
        self._saver = ModelSaver(self.get_logger())
        self._estimates = self.listen(
            Odometry, "wall/odometry", self._on_estimate, need="There is no control without it."
        )
        self.listen(PoseWithCovarianceStamped, "wall/fix", self._on_fix)
        self.listen(Range, "wall/raw_range", self._on_raw_range)
        self.listen(Vector3Stamped, "wall/raw_angle", self._on_raw_angle)
        self.listen(Float64, "distance_setpoint", self._on_setpoint)
        self.listen(WrenchStamped, "applied_moment", self._on_applied_moment)
        self._inhibits = self.listen(String, "hold_inhibit", self._on_inhibit, depth=10)
        self.create_service(SetBool, "engage", self._on_engage)
        self.create_service(Trigger, "autotune", self._on_autotune)
        self.every(_WATCH_PERIOD, self._watch)

    def status(self) -> Status:
        status = self._supervisor.status()
        warnings = (*status.warnings, *self._saver.warnings)
        return replace(status, warnings=warnings, failed=bool(self._supervisor.reason))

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

    def _on_raw_range(self, message: Range) -> None:
        self._supervisor.add(messages.range_sample(message))

    def _on_raw_angle(self, message: Vector3Stamped) -> None:
        self._supervisor.add(messages.raw_angle(message))

    def _on_setpoint(self, message: Float64) -> None:
        self._send(self._supervisor.add(messages.setpoint(message, self._estimate_stamp)))

    def _on_applied_moment(self, message: WrenchStamped) -> None:
        applied = messages.wrench(message)
        self._supervisor.add(AppliedMoment(applied.t, applied.moment))

    def _on_inhibit(self, message: String) -> None:
        self._send(self._supervisor.inhibit(message.data))

    def _load_tuning(self, file: str) -> None:
        if values := last_autotune(file):
            self._restore_tuning(values, f"that was saved in {file}")
        else:
            self.get_logger().info(f"There is no tuning in {file} yet.")

    def _restore_tuning(
        self, values: Mapping[str, float], source: str = "of the controller that ran before"
    ) -> None:
        self.adopt(self.params.updated({**values, "tuned": True}))
        self._models.publish(convert.model_message(ModelUpdate(self._estimate_stamp, values)))
        self.get_logger().info(f"Took over the tuning {source}.")

    def _restore_setpoint(self, distance: float) -> None:
        self._send(self._supervisor.add(Setpoint(self._estimate_stamp, distance)))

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
        if time.monotonic() - (self._inhibits.heard_at or math.inf) > timeout:
            self._send(self._supervisor.inhibit("the pilot's link has gone silent"))

    def _send(self, command: Wrench | None) -> None:
        """Publish the command, if there is one, and any change of mode."""
        if command is not None:
            if self._supervisor.engaged:
                self._yaw_rates.publish(Float64(data=self._supervisor.yaw_rate))
            self._commands.publish(convert.wrench_message(command))
        self._announce_state()
        if self._supervisor.engaged != self._announced:
            self._announced = self._supervisor.engaged
            self._engaged.publish(Bool(data=self._announced))
            self.get_logger().info("Engaged." if self._announced else "Disengaged.")
            self.diagnostics.log(self.status().warnings)

    def _announce_state(self) -> None:
        """The mode goes last, so that whoever hears it knows the rest."""
        supervisor = self._supervisor
        self._memory.store(supervisor.params, supervisor.setpoint)
        if self._changed("setpoint", supervisor.setpoint):
            self._setpoints.publish(Float64(data=supervisor.setpoint))
        if self._changed("reason", supervisor.reason):
            self._reasons.publish(String(data=supervisor.reason))
        obstacle = supervisor.obstacle
        if self._changed("obstacle", re.sub(r"[-.\d]", "", obstacle)):  # Not for each new figure.
            self._obstacles.publish(String(data=obstacle))
        if self._changed("mode", supervisor.mode):
            self._modes.publish(String(data=supervisor.mode))

    def _changed(self, name: str, value: object) -> bool:
        before, self._latched[name] = self._latched.get(name), value
        return value != before


def main(args: Sequence[str] | None = None) -> int:
    """Run `controller_node`."""
    return run(ControllerNode, args)


if __name__ == "__main__":
    sys.exit(main())
