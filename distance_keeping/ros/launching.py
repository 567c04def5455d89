"""What the launch files share: their arguments, and how a node gets its parameters."""

import os
import posixpath
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument
from launch.logging import launch_config
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from distance_keeping.errors import InputError
from distance_keeping.files.parameters import ParameterFiles, write_parameters

_PACKAGE = "distance_keeping"
STACK = ("ukf_node", "ekf_node", "controller_node")


def common_arguments(*, use_sim_time: bool) -> list[Any]:
    """The arguments that `nodes` reads."""
    return [
        DeclareLaunchArgument("namespace", default_value="", description="Of all the nodes."),
        DeclareLaunchArgument(
            "params",
            default_value="",
            description="Parameter files, separated by commas, read after config/bluerov2.yaml.",
        ),
        DeclareLaunchArgument(
            "use_sim_time",
            default_value=str(use_sim_time).lower(),
            description="Take the time from /clock.",
        ),
    ]


def laser_argument(default: str, meaning_of_empty: str = "") -> Any:
    """The argument that `with_laser` reads."""
    description = f"Start laser_node: true or false. {meaning_of_empty}".strip()
    return DeclareLaunchArgument("laser", default_value=default, description=description)


def with_laser(
    context: Any, executables: Sequence[str], is_needed: Callable[[], bool] = lambda: True
) -> list[str]:
    """`executables` and, if the argument `laser` or else `is_needed` says so, laser_node."""
    choice = LaunchConfiguration("laser").perform(context).lower()
    if choice not in ("", "true", "false"):
        raise InputError(f"launch argument 'laser': expected true or false, not '{choice}'")
    wanted = choice == "true" if choice else is_needed()
    return [*executables, "laser_node"] if wanted else [*executables]


def nodes(
    context: Any,
    executables: Sequence[str],
    overrides: Mapping[str, object] | None = None,
    **options: Any,
) -> list[Any]:
    """An action for each executable. `overrides` win over every parameter file.

    `options` go to launch_ros's `Node`.
    """
    paths = _parameter_files(LaunchConfiguration("params").perform(context))
    files = ParameterFiles(paths, _full_namespace(context))
    use_sim_time = ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool)
    return [
        Node(
            package=_PACKAGE,
            executable=executable,
            namespace=LaunchConfiguration("namespace"),
            parameters=[
                _merged_file(files, executable, overrides or {}),
                {"use_sim_time": use_sim_time, **(overrides or {})},
            ],
            output="screen",
            **options,
        )
        for executable in executables
    ]


def _full_namespace(context: Any) -> str:
    """The argument `namespace`, under any that an including launch file has pushed."""
    pushed = context.launch_configurations.get("ros_namespace") or "/"
    return posixpath.join(pushed, LaunchConfiguration("namespace").perform(context))


def _merged_file(files: ParameterFiles, node: str, overrides: Mapping[str, object]) -> Path:
    """All of a node's files as one, kept beside the launch's logs.

    ROS 2 can let an earlier file win: over a name that is nested in one file and dotted in the
    next, or with an integer over a float. The vehicle would then dive on an old model.
    """
    handle, name = tempfile.mkstemp(".yaml", f"{node}-", launch_config.log_dir)
    os.close(handle)
    values = {key: value for key, value in files.values(node).items() if key not in overrides}
    write_parameters(name, values)
    return Path(name)


def _parameter_files(argument: str) -> list[Path]:
    files = [Path(name.strip()).expanduser() for name in argument.split(",") if name.strip()]
    for file in files:
        # Launch itself would only warn, and the vehicle would dive with the wrong gains.
        if not file.is_file():
            raise InputError(f"launch argument 'params': there is no file {file}")
    return [Path(get_package_share_directory(_PACKAGE), "config", "bluerov2.yaml"), *files]
