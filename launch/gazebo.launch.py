"""The vehicle's stack in Gazebo. It starts disengaged."""

import contextlib
import os
import shutil
from pathlib import Path

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch import LaunchDescription
from launch.actions import (
    AppendEnvironmentVariable,
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    Shutdown,
)
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from distance_keeping.errors import InputError
from distance_keeping.gazebo.install import find_install
from distance_keeping.gazebo.link import LOOPBACK
from distance_keeping.params.gazebo import GazeboParams
from distance_keeping.ros.launch_arguments import switch
from distance_keeping.ros.launching import (
    chosen_stack,
    common_arguments,
    dive_arguments,
    nodes,
    parameter_files,
)

FOLDER = Path(get_package_share_directory("distance_keeping"), "gazebo")
ADVICE = "on Jazzy, install ros-jazzy-ros-gz and source ROS again"
BRIDGE = {"config_file": str(FOLDER / "bridge.yaml")}


def world_file(context):
    name = LaunchConfiguration("world").perform(context)
    world = FOLDER / f"{name}.sdf" if name in ("wall", "hull") else Path(name).expanduser()
    if not world.is_file():
        raise InputError(f"launch argument 'world': there is no file {world}")
    return world


def gazebo(command, world, headless, environment=None):
    """The server and the window apart, with no parent process that could leave them running."""
    parts = {"gazebo": ["-r", "-s", str(world)], **({} if headless else {"window": ["-g"]})}
    return [
        ExecuteProcess(
            cmd=[command, "sim", *options],
            additional_env=environment,
            name=name,
            output="screen",
            on_exit=Shutdown(),
        )
        for name, options in parts.items()
    ]


def bridge(package, executable, parameters):
    return Node(
        package=package,
        executable=executable,
        namespace=LaunchConfiguration("namespace"),
        parameters=[parameters],
        output="screen",
        on_exit=Shutdown(),
    )


def gazebo_and_bridge(world, headless):
    """ROS's own where ros_gz_bridge is installed; or else conda-forge's Gazebo, and our relay."""
    with contextlib.suppress(PackageNotFoundError):
        get_package_share_directory("ros_gz_bridge")
        if not shutil.which("gz"):
            raise InputError(f"there is no command gz: {ADVICE}")
        return [*gazebo("gz", world, headless), bridge("ros_gz_bridge", "parameter_bridge", BRIDGE)]
    try:
        install = find_install()
    except InputError as error:
        raise InputError(f"there is no package ros_gz_bridge ({ADVICE}), and {error}") from None
    if headless:
        return [bridge("distance_keeping", "gazebo_relay", {**BRIDGE, "world": str(world)})]
    environment = {"GZ_IP": os.environ.get("GZ_IP", LOOPBACK), **install.environment()}
    shown = gazebo(str(install.prefix / "bin/gz"), world, headless, environment)
    return [*shown, bridge("distance_keeping", "gazebo_relay", BRIDGE)]


def everything(context):
    world = world_file(context)
    ours = [file for file in (FOLDER / "params.yaml", world.with_suffix(".yaml")) if file.is_file()]
    given = LaunchConfiguration("params").perform(context)
    context.launch_configurations["params"] = ",".join([*map(str, ours), given])
    # Gazebo's thrusters hold their last command, so the world must not outlive what drives them.
    driver = nodes(context, ["gazebo_node"], on_exit=Shutdown())
    setup = parameter_files(context).resolve(GazeboParams).gazebo
    stack = chosen_stack(context) + ([] if setup.computed_dots else ["laser_node"])
    simulator = gazebo_and_bridge(world, switch(context, "headless"))
    return [*simulator, *driver, *nodes(context, stack)]


def generate_launch_description():
    return LaunchDescription(
        [
            *common_arguments(use_sim_time=True),
            *dive_arguments(),
            DeclareLaunchArgument(
                "headless", default_value="false", description="Run Gazebo without its window."
            ),
            DeclareLaunchArgument(
                "world",
                default_value="wall",
                description="wall, hull, or a world's file. A .yaml of the same name is read.",
            ),
            AppendEnvironmentVariable("GZ_SIM_RESOURCE_PATH", str(FOLDER / "models")),
            OpaqueFunction(function=everything),
        ]
    )
