"""`Simulator` on ROS topics, in lockstep with the controller."""

import math
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

from geometry_msgs.msg import PolygonStamped, WrenchStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, Image, Imu, Range
from std_msgs.msg import Float64
from std_srvs.srv import SetBool, Trigger

from distance_keeping import messages
from distance_keeping.files.scenarios import load_scenario
from distance_keeping.images import frames
from distance_keeping.params.sim import SimParams
from distance_keeping.ros import camera, convert
from distance_keeping.ros.lockstep import Lockstep
from distance_keeping.ros.node import BaseNode, run
from distance_keeping.ros.other_clock import OtherClock
from distance_keeping.ros.pacing import Backlog
from distance_keeping.samples import (
    DotsSample,
    HeadingSample,
    ImageSample,
    ImuSample,
    RangeSample,
    Setpoint,
    WallEstimate,
    Wrench,
)
from distance_keeping.sim import Pilot, Simulator
from distance_keeping.sim.simulator import SensorSample
from distance_keeping.sim.station import keep_station
from distance_keeping.status import Status

_POLL_PERIOD = 0.01
"""s of real time."""

_LAZY_POLL_PERIOD = 0.08
"""s. With no speed limit the commands drive the steps, and each poll costs a millisecond."""

_TRUTH_RATE = 10.0
"""Hz of simulated time. The pilot acts at the same rate."""

_COMMAND_LIFE = 0.5
"""s of simulated time after which the thrusters drop a command."""

_PUSH = (-25.0, 0.3, 1.5)
"""N forward, N m to the left, and s, of `sim/push`."""

_BLIND = 5.0
"""s, of `sim/blind`."""

_LOOP = ("imu/data_raw", "imu/data", "laser/dots", "wall/odometry", "cmd_wrench")

_SERVICES = {"engage": (SetBool, {"data": True}), "autotune": (Trigger, {})}
"""What the pilot may call: the type, and the fields of the request."""

_DISCOVERY = 0.5
"""s. The other nodes may find each other a little later than this one finds them."""

_PILOT_DISCOVERY = 3.5
"""s. A scripted dive must lose no message, and Fast DDS repeats a missed greeting after 3 s."""


class SimNode(BaseNode[SimParams]):
    """The vehicle and its sensors; with `pilot`, also the person at the controls."""

    def __init__(self) -> None:
        super().__init__("sim_node", SimParams)
        scenario = load_scenario(self.params.scenario)
        self._simulator = Simulator(scenario, self.params.seed)
        self._lockstep = Lockstep(self.params)
        self._truth = self._simulator.truth()
        self._truths = 0
        self._commanded_at = math.inf
        self._keeping_station = not self.params.pilot

        self._time = self.output(Clock, "/clock")
        self._other_clock = OtherClock(self)
        self._offer("sim/push", lambda: self._simulator.push(*_PUSH))
        self._offer("sim/blind", lambda: self._simulator.blind(_BLIND))
        self._imu = self.output(Imu, "imu/data_raw")
        self._compass = self.output(Float64, "compass")
        self._loop: tuple[str, ...] = _LOOP
        self._untracked = Backlog()
        self._held: list[SensorSample] = []
        if scenario.render.enabled:
            self._loop += (camera.RAW,)
            self._images = self.output(Image, camera.RAW, depth=1)
            self._camera_info = self.output(CameraInfo, camera.INFO, depth=1)
            self.listen(PolygonStamped, "laser/dots", self._on_dots)
        else:
            self._dots = self.output(PolygonStamped, "laser/dots")
        if scenario.sonar.rate:
            self._sonar = self.output(Range, "sonar/range")
        self._true_pose = self.output(Odometry, "truth/odometry")
        self._true_wall = self.output(Odometry, "truth/wall")
        self.listen(WrenchStamped, "cmd_wrench", self._on_command)
        if not self.params.speed:  # Otherwise the timer paces the steps, and must not wait.
            self.inbox.favour_messages()

        self._pilot = Pilot(scenario) if self.params.pilot else None
        if self._pilot:
            self._setpoints = self.output(Float64, "distance_setpoint")
            self._pilot_clients = {
                name: self.create_client(type_, name) for name, (type_, _) in _SERVICES.items()
            }
        self._attitudes: Any = None
        self._fused_t, self._fused_at = 0.0, -math.inf
        if self._pilot:
            self._attitudes = self.create_subscription(Imu, "imu/data", self._on_attitude, 1)
        self._request: Any = None
        self._refusals: list[str] = []

        self._started = False
        self._created_at = self._loop_open_at = time.monotonic()
        self.every(_POLL_PERIOD if self.params.speed else _LAZY_POLL_PERIOD, self._advance)

    def status(self) -> Status:
        warnings = [*self._refusals]
        if not self._started:
            mode = "waiting for the other nodes"
        elif self._lockstep.locked:
            mode = "lockstep"
        else:
            mode = "free running"
            if self._lockstep.timeouts or not self.count_publishers("cmd_wrench"):
                warnings.append("No controller answers on cmd_wrench, so time does not wait.")
        if self._started and not self.count_publishers("laser/dots"):
            warnings.append("This scenario renders frames, and no laser_node tracks them.")
        if self._truth.distance <= 0:
            warnings.append("The vehicle has touched the wall.")
        values = {"time": self._simulator.t, "true distance": self._truth.distance}
        timeouts = self._lockstep.timeouts + self._untracked.timeouts
        return Status(mode, {"answer timeouts": timeouts}, values, tuple(warnings))

    def _offer(self, name: str, act: Callable[[], None]) -> None:
        def serve(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            act()
            response.success = True
            return response

        self.create_service(Trigger, name, serve)

    def _on_command(self, message: WrenchStamped) -> None:
        command = messages.wrench(message)
        if command.force or command.moment:
            self._keeping_station = False
        elif self.params.stand_by:
            self._keeping_station = True
        if not self._keeping_station:
            self._simulator.command(command)
            self._commanded_at = self._simulator.t
        self._lockstep.answer(command.t, self._simulator.t)
        self._advance()

    def _on_dots(self, message: PolygonStamped) -> None:
        self._untracked.answered(messages.stamp_of(message))
        self._note_dots(seen=bool(message.polygon.points))
        self._advance()

    def _note_dots(self, *, seen: bool) -> None:
        if seen and self.count_publishers("cmd_wrench"):
            self._lockstep.expect_first_answer(self._simulator.t)

    def _on_attitude(self, message: Imu) -> None:
        self._fused_t = messages.stamp_of(message)

    def _awaiting_attitude(self, now: float) -> bool:
        """Until the controller sets the pace, dots could overtake IMU samples inside ukf_node."""
        if self._attitudes is None:
            return False
        if caught_up := self._fused_t >= self._simulator.t - 1e-6:
            self._fused_at = now
        if self._lockstep.locked or now - self._fused_at > self.params.answer_timeout:
            self.destroy_subscription(self._attitudes)
            self._attitudes = None
            return False
        return not caught_up

    def _advance(self) -> None:
        if self._other_clock.conflict and not self.finished:
            print(f"error: {self._other_clock.conflict}", file=sys.stderr)
            self.finished, self.exit_code = True, 2
        now = time.monotonic()
        self._started = self._started or self._may_start(now)
        if self.finished or not self._started or not self._deliver(now) or self._awaiting_service():
            return
        if self._awaiting_attitude(now) or not self._lockstep.may_step(self._simulator.t, now):
            return
        if self._pilot:
            if self._dive_is_over():
                # A last tick of the clock, after the last answer, marks the end for recorders.
                self._time.publish(convert.clock_message(self._simulator.t))
                self.finished = True
                return
            self._play(self._pilot)
        if not self._awaiting_service():
            self._burst(now)

    def _may_start(self, now: float) -> bool:
        """Once the loop is closed. A dive without a pilot also starts when the wait runs out."""
        closed = all(self.count_publishers(t) and self._has_listener(t) for t in self._loop)
        if not closed or (self._pilot and not self._is_served()):
            self._loop_open_at = now
        tired = not self._pilot and now - self._created_at > self.params.answer_timeout
        return tired or now - self._loop_open_at > (_PILOT_DISCOVERY if self._pilot else _DISCOVERY)

    def _is_served(self) -> bool:
        return all(client.service_is_ready() for client in self._pilot_clients.values())

    def _has_listener(self, topic: str) -> bool:
        """Hidden nodes, such as recorders and `ros2 topic echo`, close no loop."""
        listeners = self.get_subscriptions_info_by_topic(self.resolve_topic_name(topic))
        names = {each.node_name for each in listeners} - {self.get_name()}
        return any(not name.startswith("_") for name in names)

    def _dive_is_over(self) -> bool:
        simulator = self._simulator
        return simulator.t >= simulator.scenario.duration - 1e-9 or self._truth.distance <= 0

    def _play(self, pilot: Pilot) -> None:
        for action in pilot.due(self._simulator.t):
            if isinstance(action, Setpoint):
                self._setpoints.publish(convert.setpoint_message(action))
            else:
                type_, fields = _SERVICES[action.service]
                client = self._pilot_clients[action.service]
                self._request = client.call_async(type_.Request(**fields))

    def _awaiting_service(self) -> bool:
        if self._request is not None and self._request.done():
            response, self._request = self._request.result(), None
            if not response.success:
                self._refusals.append(f"The pilot was refused: {response.message}.")
        return self._request is not None

    def _burst(self, now: float) -> None:
        """Step for as long as is allowed, but not past the next truth or frame."""
        simulator = self._simulator
        images: list[ImageSample] = []
        while not (images or self._is_truth_due()) and self._lockstep.may_step(simulator.t, now):
            before = simulator.t
            samples = simulator.step()
            self._lockstep.stepped(simulator.t - before, now)
            self._held += samples
            images = [sample for sample in samples if isinstance(sample, ImageSample)]
        for image in images:
            self._publish_frame(image)
        self._deliver(now)

    def _is_truth_due(self) -> bool:
        return self._simulator.t * _TRUTH_RATE + 1e-6 >= self._truths + 1

    def _deliver(self, now: float) -> bool:
        """Publish the rest of the last burst, unless its frame is still with laser_node."""
        if self._untracked.exceeds(0, now):
            return False
        samples, self._held = self._held, []
        if samples:
            self._other_clock.advance(self._simulator.t)
            self._time.publish(convert.clock_message(self._simulator.t))
        # Dots and ranges go first. They would otherwise race the IMU's samples through ukf_node.
        for sample in sorted(
            samples, key=lambda each: not isinstance(each, DotsSample | RangeSample)
        ):
            self._publish(sample)
        if self._is_truth_due():
            self._publish_truth()
            self._mind_thrusters()
        return True

    def _publish(self, sample: SensorSample) -> None:
        if isinstance(sample, ImuSample):
            self._imu.publish(convert.imu_message(sample))
        elif isinstance(sample, HeadingSample):
            self._compass.publish(convert.heading_message(sample))
        elif isinstance(sample, RangeSample):
            self._sonar.publish(convert.sonar_message(sample))
        elif isinstance(sample, DotsSample):
            self._dots.publish(convert.dots_message(sample))
            self._note_dots(seen=bool(sample.pixels))

    def _publish_frame(self, sample: ImageSample) -> None:
        info = frames.pinhole_info(sample.t, self._simulator.scenario.camera)
        self._camera_info.publish(camera.info_message(info))
        self._images.publish(camera.image_message(frames.bgr_frame(*sample)))
        if self.count_publishers("laser/dots"):
            self._untracked.sent(sample.t)

    def _publish_truth(self) -> None:
        self._truth = truth = self._simulator.truth()
        self._truths += 1
        if self._true_pose.get_subscription_count():
            self._true_pose.publish(convert.truth_message(truth))
        if self._true_wall.get_subscription_count():
            state = (truth.distance, truth.angle, truth.surge, truth.yaw_rate)
            exact = WallEstimate(truth.t, *state, 0.0, 0.0, 0.0, 0.0)
            self._true_wall.publish(convert.odometry_message(exact))

    def _mind_thrusters(self) -> None:
        simulator = self._simulator
        if self._keeping_station:
            simulator.command(keep_station(simulator.scenario, self._truth))
        elif simulator.t - self._commanded_at > _COMMAND_LIFE - 1e-6:
            simulator.command(Wrench(simulator.t, 0.0, 0.0))


def main(args: Sequence[str] | None = None) -> int:
    """Run `sim_node`."""
    return run(SimNode, args)


if __name__ == "__main__":
    sys.exit(main())
