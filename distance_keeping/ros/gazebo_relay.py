"""A stand-in for ros_gz_bridge's `parameter_bridge`, which reads the same `config_file`.

It finds a running Gazebo. Or, given the file `world`, it runs that itself, with no window.
"""

import contextlib
import functools
import math
import secrets
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Image, Imu, MagneticField, Range
from std_msgs.msg import Float64

from distance_keeping.errors import InputError
from distance_keeping.gazebo.bridge_file import Bridged, read_bridge_file
from distance_keeping.gazebo.install import find_install, shared_folder
from distance_keeping.gazebo.link import Event, GazeboError, Link
from distance_keeping.images.frames import Frame
from distance_keeping.ros import camera, convert
from distance_keeping.samples import FieldSample, ImuSample, RangeSample, Truth

_ENCODINGS = {"RGB_INT8": "rgb8", "BGR_INT8": "bgr8", "L_INT8": "mono8", "L_INT16": "mono16"}
_DEPTH = 100
_POLL_PERIOD = 0.1
"""s between looks at the signals."""


def _image(event: Event) -> Image:
    data, pixel_format, size, step = event.fields
    encoding = _ENCODINGS.get(pixel_format, pixel_format)
    return camera.image_message(Frame(event.t, data, encoding, size, step))


def _range(event: Event) -> Range:
    """The nearest return of the fan."""
    ranges, nearest, farthest, width = event.fields
    distance = min((each for each in ranges if not math.isnan(each)), default=math.inf)
    message = convert.sonar_message(RangeSample(event.t, distance))
    message.min_range, message.max_range, message.field_of_view = nearest, farthest, width
    return message


def _odometry(event: Event) -> Odometry:
    position, orientation, (surge, sway, _), yaw_rate = event.fields
    motion = position, orientation, surge, sway, yaw_rate
    return convert.truth_message(Truth(event.t, math.nan, math.nan, *motion))


_TO_ROS: dict[str, tuple[Any, Callable[[Event], Any]]] = {
    "gz.msgs.Clock": (Clock, lambda e: convert.clock_message(e.t)),
    "gz.msgs.IMU": (Imu, lambda e: convert.imu_message(ImuSample(e.t, *e.fields))),
    "gz.msgs.Image": (Image, _image),
    "gz.msgs.LaserScan": (Range, _range),
    "gz.msgs.Magnetometer": (
        MagneticField,
        lambda e: convert.field_message(FieldSample(e.t, *e.fields)),
    ),
    "gz.msgs.Odometry": (Odometry, _odometry),
}


class Relay:
    """Opens Gazebo's side of `topics` on `link`, and publishers for them on `node`."""

    def __init__(self, node: Node, link: Link, topics: Sequence[Bridged]) -> None:
        self._outputs: dict[str, list[tuple[Any, Callable[[Event], Any]]]] = {}
        for each in topics:
            if each.direction == "ROS_TO_GZ":
                link.request("advertise", each.gz_topic_name)
                continue
            if each.gz_topic_name not in self._outputs:
                link.request("subscribe", each.gz_topic_name, each.gz_type_name)
            kind, to_ros = _TO_ROS[each.gz_type_name]
            depth = 1 if kind is Image else _DEPTH
            publisher = node.create_publisher(kind, each.ros_topic_name, depth)
            self._outputs.setdefault(each.gz_topic_name, []).append((publisher, to_ros))

    def forward(self, event: Event) -> None:
        """Publish a message of Gazebo's in ROS."""
        for publisher, to_ros in self._outputs[event.topic]:
            publisher.publish(to_ros(event))


def _serve(node: Node, link: Link, topics: Sequence[Bridged], stop: threading.Event) -> None:
    def to_gazebo(topic: str, message: Float64) -> None:
        with contextlib.suppress(GazeboError):  # The main thread reports it.
            link.request("publish", topic, message.data)

    def spin() -> None:
        while not stop.is_set():
            executor.spin_once(_POLL_PERIOD)

    relay = Relay(node, link, topics)
    for each in topics:
        if each.direction == "ROS_TO_GZ":
            callback = functools.partial(to_gazebo, each.gz_topic_name)
            node.create_subscription(Float64, each.ros_topic_name, callback, 1)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    spinner = threading.Thread(target=spin)
    spinner.start()
    try:
        while not stop.is_set():
            if event := link.take(_POLL_PERIOD):
                relay.forward(event)
    finally:
        stop.set()
        spinner.join()
        executor.shutdown(timeout_sec=0)


def main(args: Sequence[str] | None = None) -> int:
    """Run `gazebo_relay` until a signal. Exits with 2 for bad input, and 1 if its link fails."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stop.set())
    rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
    node = Node("gazebo_relay")
    try:
        if not (file := node.declare_parameter("config_file", "").value):
            raise InputError("parameter 'config_file' must name a file such as bridge.yaml")
        topics = read_bridge_file(file)
        world = node.declare_parameter("world", "").value
        if world and not Path(world).is_file():
            raise InputError(f"parameter 'world': there is no file {world}")
        models = shared_folder("gazebo") / "models" if world else None
        with contextlib.closing(Link(find_install(), models)) as link:
            if world:
                link.request("load", world, secrets.randbits(32))
                link.request("run")
            _serve(node, link, topics, stop)
    except (InputError, GazeboError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    finally:
        node.destroy_node()
        rclpy.try_shutdown()
    return 0


if __name__ == "__main__":
    sys.exit(main())
