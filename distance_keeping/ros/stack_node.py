"""`ukf_node`, `ekf_node` and `controller_node` in one process.

    stack_node [NODE...] [--ros-args ...]

They stay three ROS nodes, with their own names, parameters, topics and services.
"""

import contextlib
import os
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from itertools import takewhile
from typing import Any

from distance_keeping.ros.start import end_quietly_on_signals

NODES = {
    "ukf_node": ("ukf_node.node", "UkfNode"),
    "ekf_node": ("ekf_node.node", "EkfNode"),
    "controller_node": ("distance_keeping.ros.controller_node", "ControllerNode"),
}
"""The controller is last, so that it is the first to end, with a neutral command."""
_NICENESS = -10
"""Ahead of ordinary programs, and still behind an autopilot's real-time threads."""


def main(args: Sequence[str] | None = None) -> int:
    """Run the nodes that are named before `--ros-args`, or else all three."""
    end_quietly_on_signals()
    # On our small matrices, BLAS threads only wait for one another.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    chosen = set(takewhile(lambda word: word != "--ros-args", (args or sys.argv)[1:])) or set(NODES)
    if unknown := ", ".join(sorted(chosen - set(NODES))):
        print(f"error: stack_node runs {', '.join(NODES)}, not {unknown}", file=sys.stderr)
        return 2
    from distance_keeping.ros.node import run_nodes
    from distance_keeping.ros.shared_inbox import SharedInbox

    homes = [home for name, home in NODES.items() if name in chosen]
    makers = [getattr(import_module(module), kind) for module, kind in homes]

    def make_turn(nodes: Sequence[Any], executor: Any) -> Callable[[], None]:
        raise_priority()  # Only now, since a first start compiles.
        return SharedInbox(nodes, executor).take_turn

    return run_nodes(makers, make_turn, args)


def raise_priority() -> None:
    """Of every thread, where Linux allows it and the user has not chosen one with `nice`."""
    with contextlib.suppress(OSError):
        if os.getpriority(os.PRIO_PROCESS, 0) == 0:
            for thread in os.listdir("/proc/self/task"):
                os.setpriority(os.PRIO_PROCESS, int(thread), _NICENESS)


if __name__ == "__main__":
    sys.exit(main())
