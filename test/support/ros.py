"""Real nodes in processes of their own, and a probe that talks to them over DDS on loopback.

Import this before any ROS module: where there is no rclpy, it skips the importing test module.

    with Graph() as graph:
        node = graph.start("ukf_node", params={"use_mag": False})
        outputs = graph.record(Imu, "imu/data")
        graph.publisher(Imu, "imu/data_raw").publish(message)
        graph.wait_until(lambda: outputs)
        assert node.stop() == 0
"""

import contextlib
import fcntl
import importlib.util
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import pytest

if not importlib.util.find_spec("rclpy") and not os.environ.get("DISTANCE_KEEPING_REQUIRE_ROS"):
    pytest.skip("needs rclpy: source ROS 2, or install the extra `ros`", allow_module_level=True)

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

TIMEOUT = 300.0
"""s. Long enough for a node to compile its kernels on a loaded machine."""

LOOPBACK = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}
if os.environ.get("ROS_DISTRO") == "humble":
    LOOPBACK["ROS_LOCALHOST_ONLY"] = "1"


@contextlib.contextmanager
def private_domain():
    """A DDS domain id that no other test process holds. The lock dies with its process."""
    for domain in range(60, 101):
        path = Path(tempfile.gettempdir(), f"distance_keeping_{os.getuid()}_domain_{domain}.lock")
        with path.open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield domain
            return
    raise RuntimeError("every DDS domain for tests is in use")


class NodeProcess:
    """`python -m module`, with its output kept in a file."""

    def __init__(self, module, arguments, env, log_path):
        self.module = module
        self.expected_to_run = True
        self._log_path = log_path
        with log_path.open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", module, *arguments],
                env=env,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
            )

    @property
    def log(self):
        return self._log_path.read_text(errors="replace")

    def wait(self):
        """The exit code, once the node has ended."""
        self.expected_to_run = False
        return self.process.wait(TIMEOUT)

    def stop(self, number=signal.SIGINT):
        self.process.send_signal(number)
        return self.wait()


class Graph:
    """A domain and a namespace of its own, the nodes started in it, and the `probe` node.

    The probe only receives while `wait_until` or `spin` runs.
    """

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            os.environ.update(LOOPBACK)
            self.domain = stack.enter_context(private_domain())
            self.namespace = f"/test_{uuid.uuid4().hex[:8]}"
            self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            self.env = os.environ | {
                "ROS_DOMAIN_ID": str(self.domain),
                "ROS_LOG_DIR": str(self._folder),
            }
            context = rclpy.Context()
            context.init(args=[], domain_id=self.domain, initialize_logging=False)
            stack.callback(context.try_shutdown)
            self.probe = rclpy.create_node(
                "probe",
                namespace=self.namespace,
                context=context,
                enable_rosout=False,
                start_parameter_services=False,
            )
            stack.callback(self.probe.destroy_node)
            self._executor = SingleThreadedExecutor(context=context)
            self._executor.add_node(self.probe)
            stack.callback(self._executor.shutdown)
            self.nodes = []
            stack.callback(self._stop_nodes)
            self._reports = self.record(DiagnosticArray, "/diagnostics", connect=False)
            self._clients = {}
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception):
        self._stack.close()

    def _stop_nodes(self):
        for node in self.nodes:
            node.process.terminate()
        for node in self.nodes:
            try:
                node.process.wait(10)
            except subprocess.TimeoutExpired:
                node.process.kill()
                node.process.wait()

    def start(self, module, params=None, ros_args=()):
        """Start a node in this namespace, and return at once."""
        arguments = ["--ros-args", "-r", f"__ns:={self.namespace}", *map(str, ros_args)]
        for name, value in (params or {}).items():
            arguments += ["-p", f"{name}:={json.dumps(value)}"]
        log_path = self._folder / f"{len(self.nodes)}_{module}.txt"
        self.nodes.append(NodeProcess(module, arguments, self.env, log_path))
        return self.nodes[-1]

    def spin(self, timeout=0.0):
        """Run at most one of the probe's callbacks."""
        self._executor.spin_once(timeout_sec=timeout)

    def wait_until(self, condition, what="the condition", timeout=TIMEOUT):
        """Spin until `condition()` is true, and return its value. Fails at once if a node dies."""
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            died = any(n.expected_to_run and n.process.poll() is not None for n in self.nodes)
            if died or time.monotonic() > deadline:
                logs = "".join(f"\n--- {node.module}\n{node.log}" for node in self.nodes)
                cause = "a node ended" if died else "timed out"
                raise AssertionError(f"{cause} while waiting for {what}{logs}")
            self.spin(0.02)
        return result

    def publisher(self, message_type, topic, *, reliable=True, connect=True):
        """A publisher; with `connect`, one that has found a subscriber.

        The subscriber may find it a moment later, so repeat a first message until it has an effect.
        """
        reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        qos = QoSProfile(depth=1000, reliability=reliability)
        publisher = self.probe.create_publisher(message_type, topic, qos)
        if connect:
            self.wait_until(publisher.get_subscription_count, f"a subscriber to {topic}")
        return publisher

    def record(self, message_type, topic, *, latched=False, connect=True):
        """A list that collects the topic's messages; with `connect`, once it has a publisher."""
        durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
        qos = QoSProfile(depth=5000, durability=durability)
        messages = []
        subscription = self.probe.create_subscription(
            message_type, topic, lambda message: messages.append(message), qos
        )
        if connect:
            name = subscription.topic_name
            self.wait_until(lambda: self.probe.count_publishers(name), f"a publisher of {topic}")
        return messages

    def call(self, service_type, name, **fields):
        """Call a service and return its response."""
        if name not in self._clients:
            self._clients[name] = self.probe.create_client(service_type, name)
        client = self._clients[name]
        self.wait_until(client.service_is_ready, f"the service {name}")
        future = client.call_async(service_type.Request(**fields))
        self.wait_until(future.done, f"an answer from {name}")
        return future.result()

    def diagnostics(self, node_name, condition=lambda report: True):
        """The node's next report that meets `condition`: its values, `level` and `message`."""
        self._reports.clear()

        def match():
            while self._reports:
                for status in self._reports.pop(0).status:
                    report = {pair.key: pair.value for pair in status.values}
                    report |= {"level": status.level, "message": status.message}
                    if status.name == f"{self.namespace}/{node_name}" and condition(report):
                        return report
            return None

        return self.wait_until(match, f"diagnostics of {node_name}")
