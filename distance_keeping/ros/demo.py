"""The ROS side of the demo: start the nodes, record them, and tell how the dive went."""

import re
import struct
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from distance_keeping import messages
from distance_keeping.files.parameters import write_parameters
from distance_keeping.logs import BagWriter
from distance_keeping.params.declare import Parameters
from distance_keeping.ros.recorder import Recorded, Recorder, recording
from distance_keeping.ros.sandbox import NodeError, Sandbox
from distance_keeping.samples import Truth, stamp_to_seconds
from distance_keeping.sim import Record, Scenario

_MODULES = {
    "ukf_node": "ukf_node",
    "ekf_node": "ekf_node",
    "controller_node": "distance_keeping.ros.controller_node",
    "laser_node": "distance_keeping.ros.laser_node",
    "panel_node": "distance_keeping.ros.panel_node",
    "sim_node": "distance_keeping.ros.sim_node",
}

_CLOCKED = ("ekf_node", "controller_node")
"""The others never ask for the time, and each message on /clock would wake them."""

_POLL_PERIOD = 0.1
"""s"""

_STALL = 180.0
"""s for which the clock may stand still. At the start that covers compiling, on a slow machine."""

_STAMP = struct.Struct("=4xiI")
"""The start of a serialised message that has a header."""

Watcher = Callable[[float, float, float, str], None]
"""Is shown the time, the true distance and angle, and the controller's mode."""


def fly(box: Sandbox, params: Mapping[str, Parameters], watch: Watcher) -> list[Recorded]:
    """Run each node with its parameters, by name, until sim_node ends the dive."""
    with recording(box.namespace) as recorder:
        start_nodes(box, params)
        _follow(box, recorder, watch)
        return recorder.in_order()


def serve(box: Sandbox, params: Mapping[str, Parameters], show: Callable[[str], None]) -> None:
    """Run the nodes until interrupted. `show` gets the panel's address, once it is served."""
    start_nodes(box, params, (*_CLOCKED, "ukf_node"))  # The checklist shows the IMU's delay.
    address = None
    while not box.has_finished("sim_node"):
        time.sleep(_POLL_PERIOD)
        if not address and (address := re.search(r"http://\S+(?=\n)", box.output("panel_node"))):
            show(address[0])


def start_nodes(
    box: Sandbox, params: Mapping[str, Parameters], clocked: Sequence[str] = _CLOCKED
) -> None:
    """Start each node with its parameters, by name. Those in `clocked` follow /clock."""
    for name in params:
        file = box.folder / f"{name}.yaml"
        write_parameters(file, {**params[name].values(), "use_sim_time": name in clocked})
        box.start(name, _MODULES[name], ["--params-file", str(file)])


def _follow(box: Sandbox, recorder: Recorder, watch: Watcher) -> None:
    t, advanced_at, finished = 0.0, time.monotonic(), False
    while not finished:
        time.sleep(_POLL_PERIOD)
        finished = box.has_finished("sim_node")
        recorder.poll()
        if (truth := recorder.latest("truth/wall")) and messages.stamp_of(truth) > t:
            wall, mode = messages.wall_estimate(truth), recorder.latest("control_mode")
            t, advanced_at = wall.t, time.monotonic()
            watch(t, wall.distance, wall.angle, mode.data if mode else "disengaged")
        if time.monotonic() - advanced_at > _STALL:
            raise NodeError(f"the dive stood still at {t:.1f} s: the nodes do not hear each other")
    if not t:
        raise NodeError("sim_node was stopped before the dive began")


def write_bag(bag: BagWriter, recorded: Sequence[Recorded]) -> None:
    """Record each message at the stamp of the IMU sample before it.

    That is the time which the nodes gave to messages without a stamp, so a replay gives the same.
    """
    time_ns = 0
    for each in recorded:
        if each.topic == "imu/data_raw":
            sec, nanosec = _STAMP.unpack_from(each.data)
            time_ns = sec * 1_000_000_000 + nanosec
        bag.write_raw(each.topic, each.type_name, time_ns, each.data)


def to_record(scenario: Scenario, recorded: Sequence[Recorded]) -> Record:
    """What `simulate` would have kept of the same dive."""

    def on(topic: str) -> list[Any]:
        return [each.message() for each in recorded if each.topic == topic]

    return Record(
        scenario,
        truth=list(map(_truth, on("truth/odometry"), on("truth/wall"))),
        estimates=list(map(messages.wall_estimate, on("wall/odometry"))),
        fixes=list(map(messages.wall_fix, on("wall/fix"))),
        commands=list(map(messages.wrench, on("cmd_wrench"))),
        events=_events(scenario, recorded),
        model=next(map(messages.model_update, reversed(on("vehicle_model"))), None),
    )


def _truth(world: Any, wall: Any) -> Truth:
    at, pose, speed = messages.wall_estimate(wall), world.pose.pose, world.twist.twist.linear
    p, q = pose.position, pose.orientation
    place = (p.x, p.y, p.z), (q.w, q.x, q.y, q.z)
    return Truth(at.t, at.distance, at.angle, *place, speed.x, speed.y, at.yaw_rate)


def _events(scenario: Scenario, recorded: Sequence[Recorded]) -> list[tuple[float, str]]:
    """`control_mode` says when the controller let go, and its next diagnostics say why."""
    events: list[tuple[float, str]] = []
    t, mode, unexplained = 0.0, "disengaged", False
    for each in recorded:
        if each.topic == "imu/data_raw":
            t = stamp_to_seconds(*_STAMP.unpack_from(each.data))
        elif each.topic == "control_mode" and each.message().data != mode:
            mode = each.message().data
            unexplained = mode == "disengaged"
            events.append((t, mode))
        elif each.topic == "diagnostics":
            status = each.message().status[0]
            if unexplained and status.name.endswith("/controller_node"):
                events[-1], unexplained = (events[-1][0], f"disengaged: {status.message}"), False
            elif not events and status.name.endswith("/sim_node") and "refused" in status.message:
                events.append((scenario.engage_time, f"disengaged: {status.message}"))
    return events
