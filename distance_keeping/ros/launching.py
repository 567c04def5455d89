"""What the launch files share: which nodes start, and how each gets its parameters."""

import os
import posixpath
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.logging import launch_config
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from distance_keeping.errors import InputError
from distance_keeping.files.parameters import ParameterFiles, write_parameters
from distance_keeping.ros.launch_arguments import (
    USUAL_CLOCK,
    common_arguments,
    dive_arguments,
    driver_arguments,
    input_remappings,
    joystick_argument,
    laser_argument,
    record_folder,
    switch,
    text,
)

__all__ = [
    "STACK",
    "chosen_stack",
    "common_arguments",
    "dive_arguments",
    "driver_arguments",
    "joystick_argument",
    "laser_argument",
    "nodes",
    "with_laser",
]

_PACKAGE = "distance_keeping"
STACK = ("ukf_node", "ekf_node", "controller_node")
_READERS = (*STACK, "laser_node", "joystick_node", "recorder_node")
"""The nodes that the topic arguments apply to. A bridge goes on publishing under our names."""


def chosen_stack(context: Any) -> list[str]:
    """`STACK`, as the arguments `ukf`, `panel`, `joystick` and `record` change it."""
    wanted = {
        **dict.fromkeys(STACK, True),
        "ukf_node": switch(context, "ukf") is not False,
        "panel_node": switch(context, "panel"),
        "joystick_node": switch(context, "joystick"),
        "recorder_node": record_folder(context) is not None,
    }
    return [name for name, is_wanted in wanted.items() if is_wanted]


def with_laser(
    context: Any, executables: Sequence[str], is_needed: Callable[[], bool] = lambda: True
) -> list[str]:
    """`executables` and, if the argument `laser` or else `is_needed` says so, laser_node."""
    choice = switch(context, "laser")
    wanted = is_needed() if choice is None else choice
    return [*executables, "laser_node"] if wanted else [*executables]


def nodes(
    context: Any,
    executables: Sequence[str],
    overrides: Mapping[str, object] | None = None,
    **options: Any,
) -> list[Any]:
    """An action for each executable. `overrides` win over every parameter file.

    `options` go to launch_ros's `Node`. By default, a node that refuses its input ends the launch.
    """
    files = parameter_files(context)
    remappings = options.pop("remappings", [])
    together = [name for name in executables if name in STACK and switch(context, "one_process")]
    processes = {"stack_node": together} if together else {}
    processes |= {name: [name] for name in executables if name not in together}
    return [
        Node(
            package=_PACKAGE,
            executable=executable,
            arguments=names if executable == "stack_node" else None,
            namespace=LaunchConfiguration("namespace"),
            parameters=[
                *(_merged_file(context, files, name, overrides or {}) for name in names),
                *([dict(overrides)] if overrides else []),
            ],
            remappings=_remappings(context, names[0], remappings),
            **{"output": "screen", "on_exit": _end_on_bad_input, **options},
        )
        for executable, names in processes.items()
    ]


def parameter_files(context: Any) -> ParameterFiles:
    """The files that the nodes of this launch read."""
    return ParameterFiles(_parameter_files(context), _full_namespace(context))


def _end_on_bad_input(event: Any, context: Any) -> None:
    # Only an exception gives `ros2 launch` an exit code other than 0.
    if event.returncode == 2 and not context.is_shutdown:
        raise RuntimeError(f"{event.process_name} failed: see its line that starts with 'error:'")


def _remappings(
    context: Any, executable: str, given: Sequence[tuple[str, str]]
) -> list[tuple[str, str]]:
    """ROS takes the first that fits."""
    inputs = input_remappings(context) if executable in _READERS else []
    clock = [("/clock", topic)] if (topic := text(context, "clock")) else []
    return [*inputs, *given, *clock]


def _full_namespace(context: Any) -> str:
    """The argument `namespace`, under any that an including launch file has pushed."""
    return posixpath.join(text(context, "ros_namespace") or "/", text(context, "namespace"))


def _merged_file(
    context: Any, files: ParameterFiles, node: str, overrides: Mapping[str, object]
) -> Path:
    """All of a node's files and arguments as one file, kept beside the launch's logs.

    ROS 2 can let an earlier file win: over a name that is nested in one file and dotted in the
    next, or with an integer over a float. The vehicle would then dive on an old model.
    """
    values = {"use_sim_time": bool(switch(context, USUAL_CLOCK)), **files.launch_values(node)}
    if (use_sim_time := switch(context, "use_sim_time")) is not None:
        values["use_sim_time"] = use_sim_time
    if node == "controller_node" and (tuning := text(context, "tuning")):
        values |= {"autotune.file": tuning, "autotune.load": True}
    if node == "recorder_node" and (folder := record_folder(context)):
        values["record.folder"] = folder
    handle, name = tempfile.mkstemp(".yaml", f"{node}-", launch_config.log_dir)
    os.close(handle)
    own = {key: value for key, value in values.items() if key not in overrides}
    write_parameters(name, {}, by_node={node: own})  # Other nodes may share its process.
    return Path(name)


def _parameter_files(context: Any) -> list[Path]:
    files = [Path(get_package_share_directory(_PACKAGE), "config", "bluerov2.yaml")]
    for argument in ("params", "params_file"):
        for name in filter(None, map(str.strip, text(context, argument).split(","))):
            files.append(Path(name).expanduser())
            # Launch itself would only warn, and the vehicle would dive with the wrong gains.
            if not files[-1].is_file():
                raise InputError(f"launch argument '{argument}': there is no file {files[-1]}")
    return files
