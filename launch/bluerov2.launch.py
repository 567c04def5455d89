"""The vehicle's stack on an ArduSub autopilot. It starts disengaged, and never arms."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration

from distance_keeping.errors import InputError
from distance_keeping.params.ardusub import ArduSubParams
from distance_keeping.ros.launching import (
    STACK,
    common_arguments,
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
    connection, sensors, mavros = (
        LaunchConfiguration(name).perform(context) for name in ("connection", "sensors", "mavros")
    )
    if not connection.strip():
        raise InputError("launch argument 'connection' is empty, and has no default")
    overrides, remappings = {"connection": connection}, []
    if sensors == "mavros":
        overrides["ardusub.publish_sensors"] = False
        remappings = [(ours, f"{mavros.rstrip('/')}/{its}") for ours, its in MAVROS_TOPICS.items()]
    return [
        *nodes(context, with_laser(context, STACK), remappings=remappings),
        *nodes(context, ["ardusub_node"], overrides, on_exit=end_launch),
    ]


def end_launch(event, context):
    if not context.is_shutdown:  # Only an exception gives `ros2 launch` an exit code other than 0.
        raise RuntimeError(f"{event.process_name} has ended, so nothing drives the thrusters")


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "connection", description=ArduSubParams.declarations()["connection"].description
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
            OpaqueFunction(function=stack_and_bridge),
        ]
    )
