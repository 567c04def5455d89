"""The base of every node, and the loop that runs one."""

import atexit
import contextlib
import gc
import os
import signal
import sys
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar, cast

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rclpy.timer import Timer
from std_srvs.srv import Trigger

from distance_keeping.errors import InputError
from distance_keeping.params.declare import Parameters
from distance_keeping.params.frames import FrameParams
from distance_keeping.ros import diagnostics, parameters
from distance_keeping.ros.inbox import Inbox, Input
from distance_keeping.ros.output import Output
from distance_keeping.ros.qos import QosOverrides
from distance_keeping.status import Status

_P = TypeVar("_P", bound=Parameters)

QUEUE_DEPTH = 1000
"""Messages: 2.5 s of a 400 Hz IMU."""

_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_SIGNAL_PERIOD = 0.1
"""s. Python sees a signal only once the executor's wait returns."""

_FAREWELL = 0.5
"""s that subscribers get, on each topic, to acknowledge the last messages."""


class BaseNode(Node, Generic[_P]):  # type: ignore[misc]
    """Parameters, inputs, outputs and diagnostics. A subclass wires them to its core.

    It overrides `status`, and where needed `reconfigure` (with `live=True`) and `before_shutdown`.
    """

    def __init__(self, name: str, params_class: type[_P], *, live: bool = False) -> None:
        super().__init__(name)
        self.params = parameters.declare(self, params_class, live=live)
        self.frames = parameters.declare(self, FrameParams, live=False)
        self.qos = QosOverrides(self, parameters.given(self))
        self.finished = False
        """Set this to end `run`."""
        self.exit_code = 0
        if live:
            self.add_on_set_parameters_callback(self._on_parameters)
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._outputs: list[Output] = []
        self.inbox = Inbox(self, self.on_failure)
        self.diagnostics = diagnostics.Diagnostics(self, self.inbox.inputs)
        report_qos = self.qos.applied(QoSProfile(depth=10), "/diagnostics", "publisher")
        reports = self.create_publisher(DiagnosticArray, "/diagnostics", report_qos)
        self.every(
            diagnostics.PERIOD, lambda: reports.publish(self.diagnostics.report(self.status()))
        )

    def status(self) -> Status:
        """What the node has to say about itself."""
        return Status("running")

    def reconfigure(self, params: _P) -> None:
        """Apply parameters that were changed while running, or raise InputError to refuse them."""

    def before_shutdown(self) -> None:
        """Runs once at the end, while publishing still works."""

    def on_failure(self, source: str, error: Exception) -> None:
        """Called when a message or a timer has raised. The node runs on."""
        self.diagnostics.failed(source, error)

    def listen(
        self,
        message_type: Any,
        topic: str,
        callback: Callable[[Any], None],
        *,
        need: str = "",
        latched: bool = False,
        depth: int = QUEUE_DEPTH,
    ) -> Input:
        """Subscribe best-effort, which connects to any publisher; or to a latched publisher.

        With `need`, a sentence on what is lost without it, silence is a warning.
        """
        qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        qos = self.qos.applied(_LATCHED if latched else qos, topic, "subscription")
        source = self.inbox.add(message_type, topic, callback, qos)
        if need:
            self.diagnostics.require(source, need=need)
        return source

    def output(
        self, message_type: Any, topic: str, *, latched: bool = False, depth: int = QUEUE_DEPTH
    ) -> Output:
        """A reliable publisher. A latched one gives its last message to late subscribers."""
        qos = self.qos.applied(_LATCHED if latched else QoSProfile(depth=depth), topic, "publisher")
        self._outputs.append(Output(self.create_publisher(message_type, topic, qos), self.frames))
        return self._outputs[-1]

    def offer_reset(self, reset: Callable[[], None]) -> None:
        """Serve `~/reset`."""

        def serve(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            reset()
            response.success, response.message = True, "Starting afresh."
            return response

        self.create_service(Trigger, "~/reset", serve)

    def every(self, period: float, callback: Callable[[], None]) -> Timer:
        """A timer on the steady clock, which runs on when `/clock` stops."""

        def guarded() -> None:
            try:
                callback()
            except Exception as error:
                self.on_failure("a timer", error)

        return self.create_timer(period, guarded, clock=self._steady_clock)

    def now(self) -> float:
        """The node's clock in seconds: simulated time under `use_sim_time`."""
        return float(self.get_clock().now().nanoseconds * 1e-9)

    def adopt(self, params: _P) -> None:
        """Make the ROS parameters of a live node show values that it has found itself."""
        before, self.params = self.params.values(), params
        changes = [
            Parameter(name, value=value)
            for name, value in params.values().items()
            if value != before[name]
        ]
        self.set_parameters_atomically(changes)

    def close(self) -> None:
        """Run the shutdown hook, see its messages delivered, and leave the graph."""
        self.before_shutdown()
        for output in self._outputs:
            output.publisher.wait_for_all_acked(Duration(seconds=_FAREWELL))
        self.destroy_node()

    def _on_parameters(self, changes: Sequence[Parameter]) -> SetParametersResult:
        try:
            params = parameters.changed(self.params, changes)
            self.reconfigure(params)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.params = params
        return SetParametersResult(successful=True)


def run(make_node: Callable[[], BaseNode[Any]], args: Sequence[str] | None = None) -> int:
    """Run a node until SIGINT, SIGTERM, SIGHUP or `finished`. Exits with 0, or 2 for bad input."""
    return run_nodes([make_node], _alone, args)


def _alone(nodes: Sequence[BaseNode[Any]], executor: Executor) -> Callable[[], None]:
    nodes[0].every(_SIGNAL_PERIOD, lambda: None)
    return cast(Callable[[], None], executor.spin_once)


def run_nodes(
    makers: Sequence[Callable[[], BaseNode[Any]]],
    make_turn: Callable[[Sequence[BaseNode[Any]], Executor], Callable[[], None]],
    args: Sequence[str] | None,
) -> int:
    """As `run`, for several nodes, which end last to first. A turn handles what is due."""
    signals: list[int] = []
    running = False
    command_line = sys.argv if args is None else args

    def on_signal(number: int, _: object) -> None:
        signals.append(number)
        if not running:  # A first start compiles for many seconds, with nothing yet to stop.
            os._exit(0)  # An exception would be lost in one of the compiler's callbacks.

    # Python's last garbage collections walk all of numba's objects. On a busy computer that can
    # outlast the five seconds that `ros2 launch` allows.
    atexit.register(gc.freeze)
    _handle_signals(on_signal)
    try:
        _start_ros(args)
        with contextlib.ExitStack() as stack:
            nodes = [stack.enter_context(contextlib.closing(make())) for make in makers]
            executor = SingleThreadedExecutor()
            # Left to the garbage collector, it may print a traceback.
            stack.callback(executor.shutdown, timeout_sec=0)
            for node in nodes:
                parameters.check_all_used(node, command_line, node.qos.unused())
                executor.add_node(node)
            running = True
            take_turn = make_turn(nodes, executor)
            while not (signals or any(node.finished for node in nodes)):
                take_turn()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    finally:
        # `ros2 launch` repeats the terminal's Ctrl-C, which must not spoil the exit code.
        _handle_signals(signal.SIG_IGN)
        rclpy.try_shutdown()
    return max(int(node.exit_code) for node in nodes)


def _handle_signals(handler: Any) -> None:
    signal.signal(signal.SIGINT, handler)
    signal.signal(signal.SIGTERM, handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As under nohup.
        signal.signal(signal.SIGHUP, handler)


def _start_ros(args: Sequence[str] | None) -> None:
    try:
        # rclpy's own handlers would shut ROS down before the last command could be sent.
        rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS cannot start with these arguments: {error}") from error
