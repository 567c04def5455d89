"""The nodes and Gazebo in lockstep: time waits for the dots of each frame, and for each command."""

import contextlib
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from geometry_msgs.msg import PolygonStamped, WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Imu
from std_msgs.msg import String
from std_srvs.srv import SetBool, Trigger

from distance_keeping import messages
from distance_keeping.gazebo.bridge_file import Bridged, read_bridge_file
from distance_keeping.gazebo.install import Install, shared_folder
from distance_keeping.gazebo.link import Event, Link
from distance_keeping.gazebo.world import CAMERA, CHASE, RENDERED, SteppedWorld
from distance_keeping.params.declare import Parameters
from distance_keeping.params.gazebo import THRUSTERS, GazeboParams
from distance_keeping.params.sim import SimParams
from distance_keeping.ros import camera, convert
from distance_keeping.ros.demo import Watcher, start_nodes
from distance_keeping.ros.gazebo_relay import Relay
from distance_keeping.ros.lockstep import Lockstep
from distance_keeping.ros.recorder import Recorded, hidden_node, recording
from distance_keeping.ros.sandbox import NodeError, Sandbox
from distance_keeping.samples import Truth, WallEstimate, Wrench
from distance_keeping.sim import Scenario
from distance_keeping.sim.hull_dive import END, RADIUS, SlidingPilot
from distance_keeping.sim.posed_lasers import PosedLasers
from distance_keeping.sim.thrusters import Thrusters

_PATIENCE = 180.0
"""s of real time for any answer. At the start that covers compiling, on a slow machine."""

_DISCOVERY = 3.5
"""s. The dive must lose no message, and Fast DDS repeats a missed greeting after 3 s."""

_COASTING = 3.0
"""s from the end of a hold until the pilot would take over. A contact in them counts."""

_PICTURE_AT = 17.0
"""m along the hull, where the step and the pile are in view."""

_OWN_CLOCK = ["--ros-args", "-r", "/clock:=clock"]
_ROUNDING = 1e-6


class Flown(NamedTuple):
    """`reason` is why the controller let go, if it did. `pictures` are those of `_Album`."""

    recorded: list[Recorded]
    slides_from: float
    reason: str
    pictures: list[Event]


class _Nodes:
    """What the nodes last said, and a way to wait for more."""

    def __init__(self, node: Node, box: Sandbox, pace: SimParams) -> None:
        self._node, self._box = node, box
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self.lockstep = Lockstep(pace)
        self.t = self.tracked = self.fused = 0.0
        self.commands: list[Wrench] = []
        self.mode, self.reason = "disengaged", ""
        latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(String, "control_mode", self._on_mode, latched)
        node.create_subscription(String, "hold_reason", self._on_reason, latched)
        node.create_subscription(WrenchStamped, "cmd_wrench", self._on_command, 10)
        node.create_subscription(PolygonStamped, "laser/dots", self._on_dots, 10)
        self._attitudes = node.create_subscription(Imu, "imu/data", self._on_attitude, 1)
        self._engage = node.create_client(SetBool, "engage")
        self._autotune = node.create_client(Trigger, "autotune")

    def wait(self, condition: Callable[[], object], what: str) -> None:
        deadline = time.monotonic() + _PATIENCE
        while not condition():
            self._executor.spin_once(0.2)
            if self._box.has_finished("controller_node"):
                raise NodeError("controller_node was stopped")
            if time.monotonic() > deadline:
                raise NodeError(f"the dive stood still at {self.t:.1f} s, waiting for {what}")

    def meet(self, topics: Sequence[str]) -> None:
        """Wait until one of the nodes listens to each of `topics`."""

        def is_heard(topic: str) -> bool:
            name = self._node.resolve_topic_name(topic)
            listeners = self._node.get_subscriptions_info_by_topic(name)
            return any(not each.node_name.startswith("_") for each in listeners)

        self.wait(lambda: all(map(is_heard, topics)), "the nodes to start")
        self.wait(self._autotune.service_is_ready, "controller_node")
        met_at = time.monotonic()
        self.wait(lambda: time.monotonic() > met_at + _DISCOVERY, "discovery")

    def catch_up(self) -> None:
        """Wait for the answer to all that was sent: the command, or before any, the attitude."""
        if self._attitudes and self.lockstep.locked:
            self._node.destroy_subscription(self._attitudes)
            self._attitudes = None
        if self._attitudes:
            self.wait(lambda: self.fused > self.t - _ROUNDING, "ukf_node")
        self.wait(lambda: self.lockstep.may_step(self.t, time.monotonic()), "a command")

    def start_control(self, *, autotune: bool) -> None:
        if autotune:
            call = self._autotune.call_async(Trigger.Request())
        else:
            call = self._engage.call_async(SetBool.Request(data=True))
        self.wait(call.done, "controller_node")
        if not call.result().success:
            raise NodeError(f"the pilot was refused: {call.result().message}")
        self.wait(lambda: self.mode != "disengaged", "control_mode")

    def close(self) -> None:
        self._executor.shutdown(timeout_sec=0)

    def _on_mode(self, message: String) -> None:
        self.mode = message.data

    def _on_reason(self, message: String) -> None:
        self.reason = message.data

    def _on_command(self, message: WrenchStamped) -> None:
        self.commands.append(messages.wrench(message))
        self.lockstep.answer(self.commands[-1].t, self.t)

    def _on_dots(self, message: PolygonStamped) -> None:
        self.tracked = messages.stamp_of(message)
        if message.polygon.points:
            self.lockstep.expect_first_answer(self.t)

    def _on_attitude(self, message: Imu) -> None:
        self.fused = messages.stamp_of(message)


class _Vehicle:
    """The relay and `gazebo_node` in one, so that no thrust can race a step."""

    def __init__(
        self, node: Node, link: Link, topics: Sequence[Bridged], params: GazeboParams
    ) -> None:
        self._link, self._setup = link, params.gazebo
        self._relay = Relay(node, link, topics)
        self._ros_names = {each.gz_topic_name: each.ros_topic_name for each in topics}
        gz_names = {ros: gz for gz, ros in self._ros_names.items()}
        self._thrust_topics = [gz_names[f"thrust/{name}"] for name in THRUSTERS]
        self._thrusters, self._lasers = Thrusters(params.gazebo), PosedLasers(params)
        self._frames: deque[Event] = deque()
        self._true_wall = node.create_publisher(Odometry, "truth/wall", 100)
        if self._setup.computed_dots:
            self._dots = node.create_publisher(PolygonStamped, "laser/dots", 10)

    def drive(self, commands: Sequence[Wrench], sway: float) -> None:
        self._thrusters.sway = sway
        for command in commands:
            self._thrusters.command(command, 0.0)
        for topic, thrust in zip(self._thrust_topics, self._thrusters.thrusts, strict=True):
            self._link.request("publish", topic, thrust)

    def sense(self, events: Sequence[Event], nodes: _Nodes) -> Truth:
        """Publish a step's messages. The IMU's go last, since they bring on the next estimate."""
        by_topic: dict[str, list[Event]] = {name: [] for name in self._ros_names.values()}
        for event in events:
            by_topic.get(self._ros_names.get(event.topic, ""), []).append(event)
        self._relay.forward(by_topic.pop("/clock")[-1])
        truth = self._locate(by_topic["truth/odometry"][-1])
        self._frames += by_topic.pop(camera.RAW, [])
        self._look(truth, nodes)
        for topic in sorted(by_topic, key=lambda name: name == "imu/data_raw"):
            for event in by_topic[topic]:
                self._relay.forward(event)
        return truth

    def _locate(self, pose: Event) -> Truth:
        if not (truth := self._lasers.locate(pose.t, *pose.fields)):
            raise self._link.error(f"Gazebo's physics diverged at {pose.t:.1f} s")
        self._thrusters.observe(truth, 0.0)
        state = (truth.distance, truth.angle, truth.surge, truth.yaw_rate)
        exact = WallEstimate(truth.t, *state, 0.0, 0.0, 0.0, 0.0)
        self._true_wall.publish(convert.odometry_message(exact))
        return truth

    def _look(self, truth: Truth, nodes: _Nodes) -> None:
        sent = 0.0
        if self._setup.computed_dots:
            for dots in self._lasers.step(truth):
                self._dots.publish(convert.dots_message(dots))
                sent = dots.t
        while self._frames and self._frames[0].t + self._setup.dots_latency < nodes.t + _ROUNDING:
            frame = self._frames.popleft()
            if not self._lasers.is_dropout(frame.t):
                self._relay.forward(frame)
                sent = frame.t
        nodes.wait(lambda: nodes.tracked > sent - _ROUNDING, "laser_node")


class _Album:
    """One frame from behind the vehicle, and the next of its own camera."""

    def __init__(self, world: SteppedWorld | None) -> None:
        self._world = world
        self.pictures: list[Event] = []

    def collect(self, events: Sequence[Event], along: float) -> None:
        if self._world and along > _PICTURE_AT:
            self._world.take_picture()
            self._world = None
        for index, topic in enumerate((CHASE, CAMERA)):
            if len(self.pictures) == index:
                self.pictures += [event for event in events if event.topic == topic][:1]


def fly(
    box: Sandbox,
    install: Install,
    stack: Mapping[str, Parameters],
    params: GazeboParams,
    dive: Scenario,
    watch: Watcher,
) -> Flown:
    """Run each node of `stack` with its parameters, along the hull or for `dive.duration`."""
    folder, setup = shared_folder("gazebo"), params.gazebo
    topics = read_bridge_file(folder / "bridge.yaml")
    if setup.computed_dots:
        topics = [each for each in topics if each.gz_type_name not in RENDERED]
    rate = stack["ekf_node"].values()["control_rate"]
    pace = SimParams().updated({"speed": 0, "answer_timeout": _PATIENCE, "control_rate": rate})
    with contextlib.ExitStack() as running:
        recorder = running.enter_context(recording(box.namespace))
        node = running.enter_context(hidden_node("gazebo", box.namespace, _OWN_CLOCK))
        link = running.enter_context(contextlib.closing(Link(install, folder / "models")))
        nodes = running.enter_context(contextlib.closing(_Nodes(node, box, pace)))
        world = SteppedWorld(link, folder / "hull.sdf", topics, setup.seed, box.folder)
        vehicle, pilot = _Vehicle(node, link, topics, params), SlidingPilot(setup)
        start_nodes(box, stack)
        loop = ["imu/data_raw", "imu/data", "laser/dots", "wall/odometry", "cmd_wrench"]
        nodes.meet(loop if setup.computed_dots else [*loop, camera.RAW])

        album = _Album(None if setup.computed_dots else world)
        for events, truth in _steps(world, nodes, vehicle, pilot, dive):
            album.collect(events, pilot.along(truth))
            recorder.poll()
            watch(world.t, truth.distance, truth.angle, nodes.mode)
        recorder.poll()
        return Flown(recorder.in_order(), pilot.slides_from, nodes.reason, album.pictures)


def _steps(
    world: SteppedWorld, nodes: _Nodes, vehicle: _Vehicle, pilot: SlidingPilot, dive: Scenario
) -> Iterator[tuple[list[Event], Truth]]:
    """To the hull's end or a contact, or until the hold has ended. A command acts a step late."""
    started, over, end = False, False, dive.duration
    while not over:
        events = world.step()  # Meanwhile the nodes answer the step before.
        nodes.catch_up()
        if not started and nodes.t > dive.engage_time - _ROUNDING:
            nodes.start_control(autotune=dive.autotune)
            started = True
        let_go = started and nodes.mode == "disengaged"
        if let_go:
            nodes.wait(lambda: nodes.reason, "hold_reason")
            end = min(end, nodes.t + _COASTING)
        elif started and not nodes.mode.startswith("autotune"):
            pilot.holding(nodes.t)
        commands, nodes.commands, nodes.t = nodes.commands, [], world.t
        truth = vehicle.sense(events, nodes)
        vehicle.drive(commands, 0.0 if let_go else pilot.sway(world.t))
        yield events, truth
        over = world.t > end - _ROUNDING or truth.distance <= RADIUS or pilot.along(truth) >= END
