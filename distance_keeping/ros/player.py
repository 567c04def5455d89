"""Playing a log's sensor samples into the live nodes."""

import math
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PolygonStamped, PoseWithCovarianceStamped, WrenchStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo as CameraInfoMessage
from sensor_msgs.msg import CompressedImage, Image, Imu, MagneticField, Range
from std_msgs.msg import Float64

from distance_keeping import messages
from distance_keeping.errors import InputError
from distance_keeping.images.frames import CameraInfo, Frame
from distance_keeping.logs import Log, LogOptions, Role, Sample, open_log
from distance_keeping.logs.log import WALL_ROLES
from distance_keeping.params.offline import OfflineParams, listed
from distance_keeping.ros import camera, convert
from distance_keeping.ros.node import BaseNode
from distance_keeping.ros.pacing import Backlog, Playhead
from distance_keeping.samples import (
    BeamsSample,
    DotsSample,
    FieldSample,
    HeadingSample,
    ImuSample,
    ModelUpdate,
    RangeSample,
    WallFix,
    Wrench,
)
from distance_keeping.status import Status


class _Route(NamedTuple):
    role: Role
    topic: str
    message_type: Any
    to_message: Callable[[Any], Any]


_ROUTES: dict[type, _Route] = {
    ImuSample: _Route(Role.IMU, "imu/data_raw", Imu, convert.imu_message),
    HeadingSample: _Route(Role.COMPASS, "compass", Float64, convert.heading_message),
    FieldSample: _Route(Role.FIELD, "imu/mag", MagneticField, convert.field_message),
    DotsSample: _Route(Role.DOTS, "laser/dots", PolygonStamped, convert.dots_message),
    WallFix: _Route(Role.WALL, "wall/measured", PoseWithCovarianceStamped, convert.fix_message),
    RangeSample: _Route(Role.RANGE, "sonar/range", Range, convert.sonar_message),
    BeamsSample: _Route(Role.BEAMS, "dvl/beams", PolygonStamped, convert.beams_message),
    # Not `cmd_wrench`, where thrusters listen.
    Wrench: _Route(Role.WRENCH, "recorded/cmd_wrench", WrenchStamped, convert.wrench_message),
    # Nor `vehicle_model`, which would retune the estimator of a vehicle that is diving.
    ModelUpdate: _Route(
        Role.MODEL, "recorded/vehicle_model", DiagnosticArray, convert.model_message
    ),
}
"""The first of these that a log has is its leading stream."""

_FRAME_ROUTES = {
    "sensor_msgs/msg/Image": _Route(Role.IMAGE, camera.RAW, Image, camera.image_message),
    "sensor_msgs/msg/CompressedImage": _Route(
        Role.IMAGE, camera.COMPRESSED, CompressedImage, camera.image_message
    ),
}
_INFO_ROUTE = _Route(Role.CAMERA_INFO, camera.INFO, CameraInfoMessage, camera.info_message)

_WINDOW = 300
"""Samples by which a node may fall behind: well inside its queue."""

_LONGEST_TURN = 0.02
"""s of real time, after which the node's other work gets a turn."""

_CLOCK_STEP = 0.009
"""s of the log, at least, between messages on /clock."""

_STAMP_LIMIT = 2**31 - 1
"""s. A ROS stamp holds no more."""


class Player:
    """Call `advance` often, until `summary` is set. `progress` is the part of this pass played."""

    def __init__(self, node: BaseNode[OfflineParams]) -> None:
        self.progress = 0.0
        self.summary: dict[str, Any] | None = None
        self._node, self._params = node, node.params
        self._log = log = _open(node.params)
        self._routes = _routes(log)
        self._roles = [route.role for route in self._routes.values()]
        self._total = sum(each.count or 0 for each in log.streams if each.role in self._roles)
        self._counts: Counter[str] = Counter()
        self._rewind()

        self._clock = node.output(Clock, "/clock")
        self._clock_t = -math.inf
        self._publishers = {
            kind: node.output(route.message_type, route.topic, latched=kind is ModelUpdate)
            for kind, route in self._routes.items()
        }
        self._attitudes, self._estimates, self._dots = Backlog(), Backlog(), Backlog()
        self._followed: list[Backlog] = []
        node.listen(Imu, "imu/data", lambda m: self._attitudes.answered(messages.stamp_of(m)))
        node.listen(
            Odometry, "wall/odometry", lambda m: self._estimates.answered(messages.stamp_of(m))
        )
        if log.needs_tracker:
            node.listen(
                PolygonStamped, "laser/dots", lambda m: self._dots.answered(messages.stamp_of(m))
            )
        self._awaited: str | None = "a subscriber"
        self._audience, self._audience_since = 0, math.inf

    def advance(self) -> None:
        """Publish what is due."""
        now = time.monotonic()
        if self._awaited:
            self._await_audience(now)
            return
        deadline = now + _LONGEST_TURN
        while self.summary is None and now < deadline and self._may_go_on(now):
            if self._next is not None:
                self._publish(self._next)
                self._fetch()
            else:
                self._end_pass()
            now = time.monotonic()

    def status(self) -> Status:
        """What is being played, or waited for."""
        mode = f"waiting for {self._awaited}" if self._awaited else "playing"
        timeouts = sum(backlog.timeouts for backlog in (*self._followed, self._dots))
        counts = {**self._counts, "answer timeouts": timeouts}
        return Status(mode, counts, warnings=self._warnings())

    def close(self) -> None:
        """Release the log."""
        self._log.close()

    def _warnings(self) -> tuple[str, ...]:
        warnings = [*self._log.notes]
        if count := self._counts["unplayable"]:
            warnings.append(f"{count:,} samples were left out: no ROS stamp can hold their time.")
        if self._node.count_publishers(self._node.resolve_topic_name("cmd_wrench")):
            warnings.append("A controller is running here: play in a namespace of its own.")
        return tuple(warnings)

    def _rewind(self) -> None:
        self._samples = self._log.samples(self._roles)
        self._playhead = Playhead(self._params.rate)
        self._position = 0
        self._fetch()
        if self._next is None:
            cause = "it holds no sensor samples that can be played."
            raise InputError(" ".join([f"{self._log.path}: {cause}", *self._warnings()]))

    def _fetch(self) -> None:
        self._next: Sample | None = None
        for sample in self._samples:
            self._position += 1
            if abs(sample.t) < _STAMP_LIMIT:
                leads = type(sample) is next(iter(self._routes))
                self._wants_answer = self._playhead.move(sample.t, time.monotonic(), leads=leads)
                self._next = sample
                return
            self._counts["unplayable"] += 1

    def _await_audience(self, now: float) -> None:
        node, publishers = self._node, self._publishers.values()
        listeners = {
            info.node_name
            for publisher in publishers
            for info in node.get_subscriptions_info_by_topic(publisher.topic_name)
        }
        # A node may want none of this log's topics, as ekf_node for an IMU alone.
        listeners.update(
            info.node_name
            for topic in ("imu/data_raw", "imu/data", camera.RAW)
            for info in node.get_subscriptions_info_by_topic(node.resolve_topic_name(topic))
        )
        missing = [name for name in listed(self._params.wait_for) if name not in listeners]
        audience = sum(publisher.get_subscription_count() for publisher in publishers)
        self._awaited = ", ".join(missing) or ("discovery" if audience else "a subscriber")
        if missing or not audience or audience != self._audience:
            self._audience, self._audience_since = audience, now
        elif now - self._audience_since >= self._params.start_delay:
            self._awaited = None
            sees_wall = bool(self._log.roles & WALL_ROLES) or Frame in self._routes
            for backlog, topic, expected in (
                (self._attitudes, "imu/data", ImuSample in self._routes),
                (self._estimates, "wall/odometry", sees_wall),
            ):
                if expected and node.count_publishers(node.resolve_topic_name(topic)):
                    self._followed.append(backlog)

    def _may_go_on(self, now: float) -> bool:
        # What goes straight to ekf_node must not overtake the IMU samples still inside ukf_node.
        overtakes = not isinstance(self._next, ImuSample | FieldSample)
        return (
            self._playhead.is_due(now)
            and not self._attitudes.exceeds(0 if overtakes else _WINDOW, now)
            and not self._dots.exceeds(0, now)  # laser_node would drop a second frame.
            and not self._estimates.exceeds(_WINDOW, now)
        )

    def _publish(self, sample: Sample) -> None:
        t, route = self._playhead.t, self._routes[type(sample)]
        if t >= 0.0 and abs(t - self._clock_t) > _CLOCK_STEP:  # ROS time cannot be negative.
            self._clock.publish(convert.clock_message(t))
            self._clock_t = t
        self._publishers[type(sample)].publish(route.to_message(sample))
        self._counts[route.topic] += 1
        if isinstance(sample, Frame) and self._is_tracked():
            self._dots.sent(sample.t)
        if self._wants_answer:
            for backlog in self._followed:
                backlog.sent(sample.t)
        if self._total:
            self.progress = min(self._position / self._total, 1.0)

    def _is_tracked(self) -> bool:
        return bool(self._node.count_publishers(self._node.resolve_topic_name("laser/dots")))

    def _end_pass(self) -> None:
        self._counts["passes"] += 1
        if self._params.loop:
            self._rewind()
        else:
            published = {route.topic: self._counts[route.topic] for route in self._routes.values()}
            self.summary = {
                "format_version": 1,
                "command": "play",
                "published": published,
                "warnings": self._warnings(),
            }


def _routes(log: Log) -> dict[type, _Route]:
    """Frames are played only in place of dots, or the estimator would get those twice."""
    routes = dict(_ROUTES)
    if log.needs_tracker:
        stream = next(stream for stream in log.streams if stream.role is Role.IMAGE)
        routes |= {Frame: _FRAME_ROUTES[stream.type], CameraInfo: _INFO_ROUTE}
    return {kind: route for kind, route in routes.items() if route.role in log.roles}


def _open(params: OfflineParams) -> Log:
    topics, columns = listed(params.topics), listed(params.columns)
    options = LogOptions.from_arguments(topics, columns, params.decimal or None)
    return open_log(Path(params.log_path()).expanduser(), options)
