"""The vehicle's stack: dot tracker, both estimators and the controller. It starts disengaged."""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from distance_keeping.ros.launching import (
    STACK,
    common_arguments,
    laser_argument,
    nodes,
    with_laser,
)


def stack(context):
    return nodes(context, with_laser(context, STACK))


def generate_launch_description():
    return LaunchDescription(
        [
            *common_arguments(use_sim_time=False),
            laser_argument("true"),
            OpaqueFunction(function=stack),
        ]
    )
