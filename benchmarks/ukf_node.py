"""`ukf_node` at 400 Hz beside a bare rclpy relay: losses, latency, memory and start-up time.

    python benchmarks/ukf_node.py [SECONDS]      (from the root of the checkout)

The two take turns, half a second at a time, so that both meet the same load on the machine.
Exits 1 if a target is missed. Linux only.
"""

import math
import re
import statistics
import sys
import time
from pathlib import Path

import rclpy
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu, MagneticField

RATE = 400
TURN = RATE // 2
"""Messages in one turn."""
FIELD_EVERY = 40
"""IMU samples per magnetometer sample: 10 Hz, as on the reference vehicle."""


def relay():
    """The least that any rclpy node can do with an Imu."""
    rclpy.init()
    node = rclpy.create_node("relay")
    publisher = node.create_publisher(Imu, "relay/data", 1000)
    qos = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
    node.create_subscription(Imu, "relay/data_raw", publisher.publish, qos)
    try:
        rclpy.spin(node)
    except rclpy.executors.ExternalShutdownException:
        return


class Stream:
    """A gently turning IMU, sent to one node, and the delay of each answer."""

    def __init__(self, graph, prefix):
        self._graph = graph
        self._imu = graph.publisher(Imu, f"{prefix}/data_raw", connect=False)
        self._field = graph.publisher(MagneticField, f"{prefix}/mag", connect=False)
        self._answers = graph.probe.create_subscription(Imu, f"{prefix}/data", self._answered, 1000)
        self._count = 0
        self.pending = {}
        self.delays = []

    def send(self):
        self._count += 1
        message, yaw = Imu(), 0.1 * self._count / RATE
        stamp = message.header.stamp
        stamp.sec, stamp.nanosec = divmod(self._count * 10**9 // RATE, 10**9)
        message.angular_velocity.z, message.linear_acceleration.z = 0.1, 9.81
        self.pending[stamp.sec, stamp.nanosec] = time.perf_counter()
        self._imu.publish(message)
        if self._count % FIELD_EVERY == 0:
            field = MagneticField(header=message.header)
            vector = field.magnetic_field
            vector.x, vector.y, vector.z = 2e-5 * math.sin(yaw), 2e-5 * math.cos(yaw), -4e-5
            self._field.publish(field)

    def connect(self):
        """Send until the first answer, then forget what was sent."""
        self._graph.wait_until(lambda: self.delays or self.send(), "a first answer")

    def clear(self):
        self.pending.clear()
        self.delays.clear()

    def take_turn(self):
        start = time.perf_counter()
        for index in range(1, TURN + 1):
            self.send()
            while (left := start + index / RATE - time.perf_counter()) > 0:
                self._graph.spin(left)

    def _answered(self, message):
        stamp = message.header.stamp
        if sent := self.pending.pop((stamp.sec, stamp.nanosec), None):
            self.delays.append(time.perf_counter() - sent)


def main(seconds=20.0):
    sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
    from support.ros import Graph

    with Graph() as graph:  # Fills the cache of compiled code.
        graph.start("ukf_node")
        Stream(graph, "imu").connect()
    with Graph() as graph:
        ours, bare = Stream(graph, "imu"), Stream(graph, "relay")
        started = time.perf_counter()
        node = graph.start("ukf_node")
        ours.connect()
        start_up = time.perf_counter() - started
        graph.start("benchmarks.ukf_node", ros_args=["--", "relay"])
        bare.connect()
        for stream in (ours, bare):
            stream.take_turn()
            stream.clear()
        for _ in range(round(seconds * RATE / TURN)):
            ours.take_turn()
            bare.take_turn()
        deadline = time.monotonic() + 2.0
        graph.wait_until(lambda: not (ours.pending or bare.pending) or time.monotonic() > deadline)
        status = Path(f"/proc/{node.process.pid}/status").read_text()
    memory = int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e6

    for name, stream in (("ukf_node", ours), ("relay", bare)):
        cuts = statistics.quantiles(stream.delays, n=100)
        print(
            f"{name:9} {len(stream.delays)} answered, {len(stream.pending)} lost; "
            f"latency {cuts[49] * 1e3:.3f} ms median, {cuts[98] * 1e3:.3f} ms at 99 %"
        )
    ratio = statistics.median(ours.delays) / statistics.median(bare.delays)
    print(f"median latency over the relay's: {ratio:.2f} (target 1.5)")
    print(f"peak memory: {memory:.0f} MB (target 300)")
    print(f"first answer after: {start_up:.2f} s (target 3)")
    return int(bool(ours.pending) or ratio > 1.5 or memory > 300 or start_up > 3)


if __name__ == "__main__":
    sys.exit(relay() if "relay" in sys.argv else main(*map(float, sys.argv[1:])))
