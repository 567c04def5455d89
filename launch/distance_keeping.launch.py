"""The vehicle's stack: dot tracker, both estimators and the controller. It starts disengaged."""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from distance_keeping.ros.launching import (
    chosen_stack,
    common_arguments,
    dive_arguments,
    driver_arguments,
    joystick_argument,
    laser_argument,
    nodes,
    with_laser,
)


def stack(context):
    return nodes(context, with_laser(context, chosen_stack(context)))


def generate_launch_description():
    return LaunchDescription(
        [
            *common_arguments(use_sim_time=False),
            laser_argument("true"),
            joystick_argument(),
            *dive_arguments(),
            *driver_arguments(),
            OpaqueFunction(function=stack),
        ]
    )
