"""What a restarted controller gets back from the nodes that ran on: its tuning and setpoint.

A latched message dies with its publisher, so other nodes repeat it. Nothing is kept on disk, and
a new launch starts from its parameter files alone.
"""

import zlib
from collections.abc import Callable, Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray

from distance_keeping import messages
from distance_keeping.params.control import ControlParams
from distance_keeping.ros import convert
from distance_keeping.ros.node import BaseNode
from distance_keeping.samples import ModelUpdate

_TOPIC, _KEPT = "controller_memory", "controller_memory/kept"
_TUNING = ("vehicle.", "control.")


def keep_for_controller(node: BaseNode[Any]) -> None:
    """Make `node` hold the controller's memory, for the next controller."""
    kept = node.output(DiagnosticArray, _KEPT, latched=True)
    node.listen(DiagnosticArray, _TOPIC, kept.publish, latched=True)


class ControllerMemory:
    """Hands back only what was learnt on the same parameters as this controller started with.

    `on_tuning` gets the parameters that had changed, and `on_setpoint` the distance (m).
    """

    def __init__(
        self,
        node: BaseNode[ControlParams],
        on_tuning: Callable[[Mapping[str, float]], None],
        on_setpoint: Callable[[float], None],
    ) -> None:
        self._on_tuning, self._on_setpoint = on_tuning, on_setpoint
        self._start = _tuning(node.params)
        self._origin = {
            "start_tuning": float(zlib.crc32(repr(self._start).encode())),
            "start_distance": node.params.distance,
        }
        self._stored = (node.params, node.params.distance)
        self._blank = True
        self._memory = node.output(DiagnosticArray, _TOPIC, latched=True)
        node.listen(DiagnosticArray, _KEPT, self._restore, latched=True)

    def store(self, params: ControlParams, setpoint: float) -> None:
        """Note the parameters and the setpoint (m) in use. Cheap if neither has changed."""
        if params is self._stored[0] and setpoint == self._stored[1]:
            return
        self._stored, self._blank = (params, setpoint), False
        tuning = _tuning(params)
        changed = {name: value for name, value in tuning.items() if value != self._start[name]}
        values = {**self._origin, **changed, "setpoint": setpoint}
        self._memory.publish(convert.model_message(ModelUpdate(0.0, values)))

    def _restore(self, message: DiagnosticArray) -> None:
        if not self._blank:
            return
        self._blank, values = False, messages.model_update(message).values
        tuning = {name: value for name, value in values.items() if name in self._start}
        if tuning and values.get("start_tuning") == self._origin["start_tuning"]:
            self._on_tuning(tuning)
        if values.get("start_distance") == self._origin["start_distance"]:
            self._on_setpoint(values["setpoint"])


def _tuning(params: ControlParams) -> dict[str, float]:
    return {
        name: value
        for name, value in params.values().items()
        if name.startswith(_TUNING) and isinstance(value, float)
    }
