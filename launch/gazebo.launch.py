"""The vehicle's stack in Gazebo Harmonic. It starts disengaged."""

import shutil
from pathlib import Path

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch import LaunchDescription
from launch.actions import (
    AppendEnvironmentVariable,
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    SetLaunchConfiguration,
    Shutdown,
)
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from distance_keeping.errors import InputError
from distance_keeping.ros.launching import chosen_stack, common_arguments, dive_arguments, nodes

FOLDER = Path(get_package_share_directory("distance_keeping"), "gazebo")
ADVICE = "on Jazzy, install ros-jazzy-ros-gz and source ROS again"


def gazebo(context):
    headless = LaunchConfiguration("headless").perform(context).lower()
    if headless not in ("true", "false"):
        raise InputError(f"launch argument 'headless': expected true or false, not '{headless}'")
    world = Path(LaunchConfiguration("world").perform(context)).expanduser()
    if not world.is_file():
        raise InputError(f"launch argument 'world': there is no file {world}")
    if not shutil.which("gz"):
        raise InputError(f"there is no command gz: {ADVICE}")
    # Not through ros_gz_sim's launch file: that starts a shell, whose end leaves Gazebo running.
    command = ["gz", "sim", "-r", *(["-s"] if headless == "true" else []), str(world)]
    return ExecuteProcess(cmd=command, name="gazebo", output="screen", on_exit=Shutdown())


def bridge():
    try:
        get_package_share_directory("ros_gz_bridge")
    except PackageNotFoundError:
        raise InputError(f"there is no package ros_gz_bridge: {ADVICE}") from None
    return Node(
        package="ros_gz_bridge",
        executable="parameter_bridge",
        namespace=LaunchConfiguration("namespace"),
        parameters=[{"config_file": str(FOLDER / "bridge.yaml")}],
        output="screen",
        on_exit=Shutdown(),
    )


def everything(context):
    # Gazebo's thrusters hold their last command, so the world must not outlive what drives them.
    driver = nodes(context, ["gazebo_node"], on_exit=Shutdown())
    return [gazebo(context), bridge(), *driver, *nodes(context, chosen_stack(context))]


def generate_launch_description():
    return LaunchDescription(
        [
            *common_arguments(use_sim_time=True),
            *dive_arguments(),
            DeclareLaunchArgument(
                "headless", default_value="false", description="Run Gazebo without its window."
            ),
            DeclareLaunchArgument(
                "world", default_value=str(FOLDER / "wall.sdf"), description="The world's file."
            ),
            SetLaunchConfiguration(
                "params", [str(FOLDER / "params.yaml"), ",", LaunchConfiguration("params")]
            ),
            AppendEnvironmentVariable("GZ_SIM_RESOURCE_PATH", str(FOLDER / "models")),
            OpaqueFunction(function=everything),
        ]
    )
