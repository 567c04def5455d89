"""Asking the controller for what a button stands for."""

from collections.abc import Callable
from typing import Any

from std_msgs.msg import Float64
from std_srvs.srv import SetBool, Trigger

from distance_keeping.ros.node import BaseNode


class PilotRequests:
    """Never waits. `on_refusal` gets a sentence for the pilot; `step` is in m."""

    def __init__(self, node: BaseNode[Any], step: float, on_refusal: Callable[[str], None]) -> None:
        self._step, self._on_refusal = step, on_refusal
        self._engage = node.create_client(SetBool, "engage")
        self._autotune = node.create_client(Trigger, "autotune")
        self._setpoints = node.output(Float64, "distance_setpoint")
        self.setpoint: float | None = None
        """m, as the controller last gave it."""
        node.listen(Float64, "hold_setpoint", self._on_setpoint, latched=True)

    def ask(self, action: str) -> None:
        """`action` is one of `params.buttons.ACTIONS`."""
        if self.setpoint is None or not self._engage.service_is_ready():
            self._on_refusal("controller_node does not answer")
        elif action in ("nearer", "farther"):
            step = self._step if action == "farther" else -self._step
            self.ask_distance(round(self.setpoint + step, 6))
        elif action == "autotune":
            self._call(self._autotune, Trigger.Request())
        else:
            self._call(self._engage, SetBool.Request(data=action == "engage"))

    def ask_distance(self, distance: float) -> None:
        """Send a setpoint (m), which the controller keeps within its limits."""
        self._setpoints.publish(Float64(data=distance))

    def _on_setpoint(self, message: Float64) -> None:
        self.setpoint = message.data

    def _call(self, client: Any, request: Any) -> None:
        client.call_async(request).add_done_callback(self._on_response)

    def _on_response(self, future: Any) -> None:
        if (response := future.result()) is not None and not response.success:
            self._on_refusal(response.message)
