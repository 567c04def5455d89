"""`stack_node` holding a vehicle that moves in real time, beside bare rclpy.

    python benchmarks/one_process.py [--seconds 60] [--busy 8] [--apart]     (from the root)

The peer is one node under `rclpy.spin`. It gets the same sensor messages at the same time, and
answers with as many messages of the same types, built beforehand. `--busy` adds processes that
never sleep; all share two cores. `--apart` runs the three nodes in a process each. Under
`nice -n 1` nothing raises its priority, as for a user who is not allowed to. Linux only.
"""

import argparse
import contextlib
import math
import os
import subprocess
import sys
import time
from pathlib import Path

import rclpy
from geometry_msgs.msg import PolygonStamped, PoseWithCovarianceStamped, WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu, Range
from std_msgs.msg import Float64
from std_srvs.srv import SetBool

from distance_keeping.ros.stack_node import raise_priority

INPUTS = {"imu/data_raw": Imu, "compass": Float64, "laser/dots": PolygonStamped}
APART = ("ukf_node", "ekf_node", "distance_keeping.ros.controller_node")
STEP, SETTLING = 0.01, 10.0
"""s"""


def bare():
    rclpy.init()
    node = rclpy.create_node("bare")
    attitudes = node.create_publisher(Imu, "bare/imu/data", 1000)
    *each_tick, (fixes, fix) = [
        (node.create_publisher(kind, f"bare/{kind.__name__.lower()}", 1000), kind())
        for kind in (Odometry, Range, WrenchStamped, PoseWithCovarianceStamped)
    ]
    count = 0

    def on_imu(message):
        nonlocal count
        attitudes.publish(message)
        count += 1
        for publisher, blank in each_tick if count % 10 == 0 else ():
            publisher.publish(blank)

    qos = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
    callbacks = on_imu, lambda _: None, lambda _: fixes.publish(fix)
    for (topic, kind), callback in zip(INPUTS.items(), callbacks, strict=True):
        node.create_subscription(kind, topic, callback, qos)
    node.create_service(SetBool, "bare/engage", lambda _, response: response)
    raise_priority()
    with contextlib.suppress(rclpy.executors.ExternalShutdownException):
        rclpy.spin(node)


class Vehicle:
    """The reference dive by the wall clock: it waits for no command."""

    def __init__(self, graph):
        from distance_keeping import messages, samples, sim
        from distance_keeping.ros import convert

        imu, compass, dots = (graph.publisher(kind, topic) for topic, kind in INPUTS.items())
        self._routes = {
            samples.ImuSample: (imu, convert.imu_message),
            samples.HeadingSample: (compass, convert.heading_message),
            samples.DotsSample: (dots, convert.dots_message),
        }
        self._wrench = messages.wrench
        self._commands, _ = (  # Both send their commands to someone.
            graph.probe.create_subscription(WrenchStamped, topic, lambda _: None, 100)
            for topic in ("cmd_wrench", "bare/wrenchstamped")
        )
        self._simulator = sim.Simulator()
        self._start = time.time()
        self.delays, self.errors, self.command, self.lag = [], [], (), 0.0

    def fly(self, seconds):
        """With no executor, so that the vehicle itself keeps up on a busy computer."""
        simulator = self._simulator
        end = simulator.t + seconds
        while simulator.t < end:
            time.sleep(max(self._start + simulator.t + STEP - time.time(), 0.0))
            while taken := self._commands.handle.take_message(WrenchStamped, False):
                self.command = command = self._wrench(taken[0])
                self.delays.append(taken[1]["received_timestamp"] * 1e-9 - command.t)
                simulator.command(command)
            self.lag = max(self.lag, time.time() - self._start - simulator.t - STEP)
            for sample in simulator.step():
                publisher, build = self._routes[type(sample)]
                publisher.publish(build(sample._replace(t=self._start + sample.t)))
            self.errors.append(simulator.truth().distance - 1.0)


def cpu_seconds(nodes):
    files = [
        file for n in nodes for file in Path(f"/proc/{n.process.pid}/task").glob("*/schedstat")
    ]
    return sum(int(file.read_text().split()[0]) for file in files) / 1e9


def peak_megabytes(nodes):
    texts = [Path(f"/proc/{node.process.pid}/status").read_text() for node in nodes]
    return sum(int(text.split("VmHWM:")[1].split()[0]) for text in texts) * 1024 / 1e6


def first_answers(starts):
    """Seconds until a node that joins a running graph answers a service, ours and bare in turn.

    Fast DDS often notices a newcomer only at its next periodic announcement, 3 s later.
    """
    from support.ros import Graph

    kinds = {
        "stack_node": ("distance_keeping.ros.stack_node", []),
        "bare rclpy": ("benchmarks.one_process", ["--", "bare"]),
    }
    times = {name: [] for name in kinds}
    for name in list(kinds) * starts:
        with Graph() as graph:
            time.sleep(1.0)  # The probe's own first announcements are over.
            started = time.monotonic()
            graph.start(kinds[name][0], ros_args=kinds[name][1])
            graph.call(SetBool, "engage" if name == "stack_node" else "bare/engage", data=False)
            times[name].append(time.monotonic() - started)
    for name, seconds in times.items():
        print(f"{name} answers after", ", ".join(f"{each:.1f}" for each in sorted(seconds)), "s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60.0)
    parser.add_argument("--busy", type=int, default=0)
    parser.add_argument("--apart", action="store_true")
    parser.add_argument("--starts", type=int, default=0, help="only time so many warm starts")
    options = parser.parse_args()
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
    from support.ros import Graph

    subprocess.run([sys.executable, "-m", "distance_keeping", "compile"], check=True)
    if options.starts:
        return first_answers(options.starts)
    with Graph() as graph, contextlib.ExitStack() as stack:
        modules = APART if options.apart else ["distance_keeping.ros.stack_node"]
        ours = [graph.start(module) for module in modules]
        graph.call(SetBool, "engage", data=False)
        peer = [graph.start("benchmarks.one_process", ros_args=["--", "bare"])]
        graph.wait_until(lambda: graph.probe.count_subscribers("imu/data_raw") > 1)
        engage = graph.probe.create_client(SetBool, "engage")
        vehicle = Vehicle(graph)
        usual = os.getpriority(os.PRIO_PROCESS, 0)
        raise_priority()  # A real vehicle and its sensors do not wait for the CPU.
        vehicle.fly(3.0)
        engage.call_async(SetBool.Request(data=True))
        vehicle.fly(SETTLING)
        for _ in range(options.busy):
            busy = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            stack.callback(busy.kill)
            os.setpriority(os.PRIO_PROCESS, busy.pid, usual)
        before = cpu_seconds(ours), cpu_seconds(peer)
        vehicle.delays.clear()
        vehicle.errors.clear()
        vehicle.lag = 0.0
        vehicle.fly(options.seconds)
        own, least = cpu_seconds(ours) - before[0], cpu_seconds(peer) - before[1]
        memory = peak_megabytes(ours), peak_megabytes(peer)
        delays, errors = sorted(vehicle.delays) or [math.nan], vehicle.errors
        held = any(vehicle.command[1:])  # A hold that has ended stays ended.
        for _ in range(1000 + 10 * math.ceil(options.seconds)):
            graph.spin()  # The reports that came during the dive.
        dropped = sum(int(graph.diagnostics(m.split(".")[-1])["dropped"]) for m in APART)
        print(
            f"CPU {own / options.seconds:.1%} of a core, bare rclpy {least / options.seconds:.1%}: "
            f"ratio {own / least:.2f}\n"
            f"peak memory {memory[0]:.0f} MB, bare rclpy {memory[1]:.0f} MB\n"
            f"from an IMU stamp to its command: median {delays[len(delays) // 2] * 1e3:.0f} ms, "
            f"longest {delays[-1] * 1e3:.0f} ms; {dropped} messages dropped\n"
            f"{'held throughout' if held else 'THE HOLD ENDED'}; distance error "
            f"{math.sqrt(sum(e * e for e in errors) / len(errors)) * 100:.1f} cm RMS"
        )
        print(f"the simulated vehicle itself ran up to {vehicle.lag * 1e3:.0f} ms late")
        if not held:
            print(*(node.log for node in ours))
    return int(not held)


if __name__ == "__main__":
    sys.exit(bare() if "bare" in sys.argv else main())
