"""Recording a dive as a bag that `replay` runs with the dive's own parameters."""

import contextlib
import json
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PolygonStamped, PoseWithCovarianceStamped, WrenchStamped
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Float64

from distance_keeping.errors import InputError
from distance_keeping.logs.writer import LATCHED_TOPICS, BagWriter
from distance_keeping.params.catalog import NODES
from distance_keeping.params.declare import Parameters
from distance_keeping.params.recorder import RecorderParams
from distance_keeping.params.wall import WallParams
from distance_keeping.ros import diagnostics, recorder
from distance_keeping.ros.inbox import NotForTheExecutor
from distance_keeping.ros.node import BaseNode, run
from distance_keeping.ros.sensor_frames import SensorFrames
from distance_keeping.status import Status

_TOPICS = {
    **{topic: kind for topic, kind in recorder.TOPICS.items() if topic != "wall/markers"},
    "wall/measured": PoseWithCovarianceStamped,
    "dvl/beams": PolygonStamped,
    "camera/tilt": Float64,
    "applied_moment": WrenchStamped,
}
_GLOBAL = ("clock", "diagnostics")
_SENSORS = {"wall/measured": "measured", "sonar/range": "sonar", "dvl/beams": "dvl"}
_CARRIED = ("ukf_node", "laser_node", "ekf_node", "controller_node")

_POLL_PERIOD, _DEPTH = 0.1, 5000
"""s, and messages on a topic: enough to outlast a stalled SD card."""

_NICENESS = 5


class RecorderNode(BaseNode[RecorderParams]):
    """Writes messages in the order of their arrival, under our topics' default names.

    It subscribes best-effort, so that a slow disk holds up no publisher. A measurement in a
    sensor's frame is stored as `ekf_node` used it. Camera frames are not stored, only their dots.
    """

    def __init__(self) -> None:
        super().__init__("recorder_node", RecorderParams)
        self._folder = _new_folder(Path(self.params.record.folder).expanduser().absolute())
        self._cleanup = contextlib.ExitStack()
        self._bag = self._cleanup.enter_context(BagWriter(self._folder))
        self._sensor_frames = SensorFrames(self)
        self._carried: dict[str, Parameters] = {}
        self._waiting: list[tuple[int, str, bytes]] = []
        self._counts = dict.fromkeys(_TOPICS, 0)
        self._sim_time = 0 if self.get_parameter("use_sim_time").value else None
        self._sources = {topic: self._subscribe(topic) for topic in _TOPICS}
        self.every(_POLL_PERIOD, self._poll)
        os.nice(_NICENESS)
        self.get_logger().info(f"Recording to {self._folder}")

    def status(self) -> Status:
        return Status("recording", {"messages": sum(self._counts.values())})

    def before_shutdown(self) -> None:
        with self._cleanup:
            self._poll()

    def _subscribe(self, topic: str) -> Any:
        qos = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        if topic in LATCHED_TOPICS:
            qos = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        name = f"/{topic}" if topic in _GLOBAL else topic
        qos = self.qos.applied(qos, name, "subscription")
        return self.create_subscription(
            _TOPICS[topic], name, lambda _: None, qos, callback_group=NotForTheExecutor()
        )

    def _poll(self) -> None:
        started = time.time_ns()
        for topic, source in self._sources.items():
            while taken := source.handle.take_message(_TOPICS[topic], True):
                data, info = taken
                self._waiting.append((info["received_timestamp"] or started, topic, data))
        # What came during the poll may be later than a message on a topic that was polled before.
        due = sorted((each for each in self._waiting if each[0] <= started), key=lambda e: e[0])
        self._waiting = [each for each in self._waiting if each[0] > started]
        for arrival, topic, data in due:
            try:
                self._write(arrival, topic, data)
            except Exception as error:
                self.on_failure(topic, error)

    def _write(self, arrival: int, topic: str, data: bytes) -> None:
        kind = _TOPICS[topic]
        is_only_imu = topic == "imu/data" and not self._counts["imu/data_raw"]
        if sensor := "imu" if is_only_imu else _SENSORS.get(topic):
            message, wall = deserialize_message(data, kind), self._carried.get("ekf_node")
            camera = wall.mount.camera if isinstance(wall, WallParams) else (0.0, 0.0, 0.0)
            if not self._sensor_frames.accept(sensor, message, camera):
                return
            data = serialize_message(message)
        elif topic == "diagnostics":
            self._note_parameters(deserialize_message(data, kind))
        elif topic == "clock":
            if self._sim_time is None:
                return
            clock = deserialize_message(data, kind).clock
            self._sim_time = max(self._sim_time, clock.sec * 1_000_000_000 + clock.nanosec)
        at = arrival if self._sim_time is None else self._sim_time
        self._bag.write_raw(topic, recorder.type_name(kind), at, data)
        self._counts[topic] += 1

    def _note_parameters(self, report: DiagnosticArray) -> None:
        """Those that the controller started with, since its changes are in the bag as messages."""
        for entry in report.status:
            node = entry.name.removeprefix(self.get_namespace()).lstrip("/")
            if node not in _CARRIED or (node == "controller_node" and node in self._carried):
                continue
            text = {pair.key: pair.value for pair in entry.values}[diagnostics.PARAMETERS]
            params = NODES[node]().updated(json.loads(text))
            if params != self._carried.get(node):
                self._carried[node] = params
                self._bag.carry(list(self._carried.values()))


def _new_folder(parent: Path) -> Path:
    """Named by the time. A computer with no clock of its own may start at the same time twice."""
    name = time.strftime("dive-%Y%m%d-%H%M%S")
    for number in range(1, 1000):
        folder = parent / (name if number == 1 else f"{name}-{number}")
        if not folder.exists():
            return folder
    raise InputError(f"{parent}: too many bags are called {name}")


def main(args: Sequence[str] | None = None) -> int:
    """Run `recorder_node`."""
    return run(RecorderNode, args)


if __name__ == "__main__":
    sys.exit(main())
