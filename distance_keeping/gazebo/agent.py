"""Gazebo's end of a `Link`. It runs in Gazebo's own Python, so it imports nothing of ours.

Requests and events are pickled tuples on a socket pair. It ends when that closes, and with it
the world that it holds, however its parent ended.
"""

import fcntl
import os
import pickle
import queue
import socket
import struct
import sys
import threading
import traceback
from collections.abc import Callable
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any

_SET_FLAGS, _UP_AND_MULTICAST = 0x8914, 0x1001
"""SIOCSIFFLAGS, and IFF_UP | IFF_MULTICAST."""


def _xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z


def _odometry(message: Any) -> tuple[Any, ...]:
    turn, twist = message.pose.orientation, message.twist
    return _xyz(message.pose.position), (turn.w, *_xyz(turn)), _xyz(twist.linear), twist.angular.z


def _image(message: Any) -> tuple[Any, ...]:
    formats = message.DESCRIPTOR.fields_by_name["pixel_format_type"].enum_type.values_by_number
    name = formats[message.pixel_format_type].name
    return message.data, name, (message.width, message.height), message.step


_FIELDS: dict[str, Callable[[Any], tuple[Any, ...]]] = {
    "Clock": lambda _: (),
    "IMU": lambda m: (_xyz(m.angular_velocity), _xyz(m.linear_acceleration)),
    "Image": _image,
    "LaserScan": lambda m: (list(m.ranges), m.range_min, m.range_max, m.angle_max - m.angle_min),
    "Magnetometer": lambda m: (_xyz(m.field_tesla),),
    "Odometry": _odometry,
}


class Agent:
    """Each public method is a request."""

    def __init__(self, events: Any) -> None:
        self._events, self._lock = events, threading.Lock()
        self._node: Any = None
        self._server: Any = None
        self._publishers: dict[str, Any] = {}

    def isolate(self) -> None:
        """Bring up the loopback interface of a new network namespace."""
        with socket.socket() as handle:
            fcntl.ioctl(handle, _SET_FLAGS, struct.pack("16sH22x", b"lo", _UP_AND_MULTICAST))

    def load(self, world: str, seed: int) -> None:
        """Hold a world in this process, where a thrust reaches it before the next step does."""
        import_module("gz.math8").Rand.seed(seed)
        sim = import_module("gz.sim9")
        config = sim.ServerConfig()
        config.set_sdf_file(world)
        self._server = sim.Server(config)
        if not self._server.has_entity("rov", 0):
            raise RuntimeError(f"{world} does not load, or has no model named rov")

    def step(self, count: int) -> None:
        """Run the world for so many steps of its physics."""
        if not self._server.run(True, count, False):
            raise RuntimeError("the world does not run")

    def run(self) -> None:
        """Let the world run by itself."""
        self._server.run(False, 0, False)

    def subscribe(self, topic: str, type_name: str) -> None:
        """Send (topic, stamp in ns, fields) for each message."""
        name = type_name.rpartition(".")[2]

        def forward(message: Any) -> None:
            stamp = message.sim if name == "Clock" else message.header.stamp
            event = topic, stamp.sec * 1_000_000_000 + stamp.nsec, _FIELDS[name](message)
            with self._lock:
                self._events.send_bytes(pickle.dumps(event, 4))

        if not self._transport().subscribe(_message_type(name), topic, forward):
            raise RuntimeError(f"Gazebo refuses the topic {topic}")

    def unsubscribe(self, topic: str) -> None:
        """A camera with no subscriber is not rendered."""
        self._transport().unsubscribe(topic)

    def advertise(self, topic: str) -> None:
        """Offer a topic of gz.msgs.Double."""
        self._publishers[topic] = self._transport().advertise(topic, _message_type("Double"))

    def publish(self, topic: str, value: float) -> None:
        """Send a number on a topic that was advertised."""
        self._publishers[topic].publish(_message_type("Double")(data=value))

    def _transport(self) -> Any:
        self._node = self._node or import_module("gz.transport14").Node()
        return self._node


def _message_type(name: str) -> Any:
    return getattr(import_module(f"gz.msgs11.{name.lower()}_pb2"), name)


def _read(connection: Any, requests: "queue.SimpleQueue[Any]") -> None:
    try:
        while True:
            requests.put(pickle.loads(connection.recv_bytes()))
    finally:
        os._exit(0)  # The bindings crash in an orderly exit.


def _main(descriptor: int) -> None:
    connection = Connection(descriptor)
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_read, args=(connection, requests), daemon=True).start()
    agent = Agent(connection)
    try:
        while True:
            name, *arguments = requests.get()
            getattr(agent, name)(*arguments)
    except Exception:
        traceback.print_exc()
        os._exit(1)


if __name__ == "__main__":
    _main(int(sys.argv[1]))
