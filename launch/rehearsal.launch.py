"""A dive on ArduSub's own simulator, with our physics, for a real ground station and joystick."""

import socket
from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import EnvironmentVariable, LaunchConfiguration

from distance_keeping.errors import InputError
from distance_keeping.ros.launching import common_arguments, dive_arguments, nodes


def vehicle_and_stack(context):
    binary, scenario, frame, station = (
        LaunchConfiguration(name).perform(context)
        for name in ("ardusub", "scenario", "frame", "ground_station")
    )
    if not binary.strip():
        raise InputError("launch argument 'ardusub' is empty: name ArduSub's SITL program")
    port = free_port()
    vehicle = {"sitl.binary": binary, "sitl.port": port}
    vehicle |= {
        name: value for name, value in (("scenario", scenario), ("sitl.frame", frame)) if value
    }
    stack = PythonLaunchDescriptionSource(str(Path(__file__).with_name("bluerov2.launch.py")))
    arguments = {
        "connection": f"udpin:127.0.0.1:{port}",
        "ground_station": station,
        "relay_port": str(free_port()),  # Never that of a relay that is flying a real vehicle.
        "laser": "false",
    }
    return [
        *nodes(context, ["sitl_node"], vehicle, on_exit=end_launch),
        IncludeLaunchDescription(stack, launch_arguments=arguments.items()),
    ]


def free_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def end_launch(event, context):
    if not context.is_shutdown:
        raise RuntimeError(f"{event.process_name} has ended, so there is no vehicle")


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "ardusub",
                default_value=EnvironmentVariable("ARDUSUB_SITL", default_value=""),
                description="The ardusub program, built for SITL.",
            ),
            DeclareLaunchArgument(
                "ground_station",
                default_value="udpout:127.0.0.1:14550",
                description="Where the ground station listens.",
            ),
            DeclareLaunchArgument(
                "scenario", default_value="", description="Built in, or a file; else rehearsal."
            ),
            DeclareLaunchArgument("frame", default_value="", description="standard or heavy."),
            *common_arguments(use_sim_time=False),
            *dive_arguments(),
            OpaqueFunction(function=vehicle_and_stack),
        ]
    )
