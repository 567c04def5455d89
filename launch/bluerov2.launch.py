"""The vehicle's stack on an ArduSub autopilot. It starts disengaged, and never arms."""

import sys

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, OpaqueFunction
from launch.substitutions import LaunchConfiguration

from distance_keeping.errors import InputError
from distance_keeping.mavlink.link import NodePort
from distance_keeping.mavlink.pilot_relay import DEFAULT_PORT
from distance_keeping.params.ardusub import ArduSubParams
from distance_keeping.ros.launching import (
    chosen_stack,
    common_arguments,
    dive_arguments,
    driver_arguments,
    laser_argument,
    nodes,
    with_laser,
)

MAVROS_TOPICS = {
    "imu/data_raw": "imu/data_raw",
    "imu/mag": "imu/mag",
    "compass": "global_position/compass_hdg",
}


def stack_and_bridge(context):
    connection, station, port, sensors, mavros = (
        LaunchConfiguration(name).perform(context).strip()
        for name in ("connection", "ground_station", "relay_port", "sensors", "mavros")
    )
    if port and not (port.isdecimal() and 0 < int(port) < 2**16):
        raise InputError(f"launch argument 'relay_port': expected a port, not '{port}'")
    if not connection and (station or not port):
        raise InputError("launch argument 'connection' is empty, and has no default")
    port = int(port or (DEFAULT_PORT if station else 0))
    overrides = {"ardusub.relay_port": port} if port else {"connection": connection}
    remappings = []
    if sensors == "mavros":
        overrides["ardusub.publish_sensors"] = False
        remappings = [(ours, f"{mavros.rstrip('/')}/{its}") for ours, its in MAVROS_TOPICS.items()]
    return [
        *([relay(connection, station, port)] if station else []),
        *nodes(context, with_laser(context, chosen_stack(context)), remappings=remappings),
        *nodes(context, ["ardusub_node"], overrides, on_exit=outlast if port else end_launch),
    ]


def relay(connection, station, port):
    """A process that is started again if it dies, since the pilot has no link without it."""
    try:
        NodePort(port).close()
    except InputError:  # A relay outlives the terminal of its launch.
        return LogInfo(msg=f"Port {port} is taken: using the relay that is running there.")

    def restart(event, context):
        outlast(event, context)
        return None if context.is_shutdown else relay(connection, station, port)

    program = [sys.executable, "-m", "distance_keeping.mavlink.pilot_relay"]
    return ExecuteProcess(
        cmd=[*program, connection, station, "--port", str(port)],
        name="pilot_relay",
        output="screen",
        on_exit=restart,
    )


def outlast(event, context):
    """Only bad input ends the launch, which would take the pilot's relay with it."""
    if event.returncode == 2:
        end_launch(event, context)


def end_launch(event, context):
    if not context.is_shutdown:  # Only an exception gives `ros2 launch` an exit code other than 0.
        raise RuntimeError(f"{event.process_name} has ended, so nothing drives the thrusters")


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "connection",
                default_value="",
                description=ArduSubParams.declarations()["connection"].description,
            ),
            DeclareLaunchArgument(
                "ground_station",
                default_value="",
                description="Start the pilot's relay to here, such as udpout:127.0.0.1:14550.",
            ),
            DeclareLaunchArgument(
                "relay_port",
                default_value="",
                description=f"Of the relay ({DEFAULT_PORT}). Alone, it uses one that you started.",
            ),
            DeclareLaunchArgument(
                "sensors",
                default_value="ardusub",
                choices=["ardusub", "mavros"],
                description="Who publishes IMU, field and compass. Start mavros yourself.",
            ),
            DeclareLaunchArgument(
                "mavros", default_value="/mavros", description="The namespace of mavros's topics."
            ),
            *common_arguments(use_sim_time=False),
            laser_argument("true"),
            *dive_arguments(),
            *driver_arguments(),
            OpaqueFunction(function=stack_and_bridge),
        ]
    )
