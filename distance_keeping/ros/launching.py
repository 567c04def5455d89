"""What the launch files share: their arguments, and how a node gets its parameters."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from distance_keeping.errors import InputError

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
    files = _parameter_files(LaunchConfiguration("params").perform(context))
    use_sim_time = ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool)
    return [
        Node(
            package=_PACKAGE,
            executable=executable,
            namespace=LaunchConfiguration("namespace"),
            parameters=[*files, {"use_sim_time": use_sim_time, **(overrides or {})}],
            output="screen",
            **options,
        )
        for executable in executables
    ]


def _parameter_files(argument: str) -> list[Path]:
    files = [Path(name.strip()).expanduser() for name in argument.split(",") if name.strip()]
    for file in files:
        # Launch itself would only warn, and the vehicle would dive with the wrong gains.
        if not file.is_file():
            raise InputError(f"launch argument 'params': there is no file {file}")
    return [Path(get_package_share_directory(_PACKAGE), "config", "bluerov2.yaml"), *files]
