"""The vehicle's stack: attitude filter, wall estimator and controller. It starts disengaged."""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from distance_keeping.ros.launching import STACK, common_arguments, nodes


def generate_launch_description():
    return LaunchDescription(
        [*common_arguments(use_sim_time=False), OpaqueFunction(function=nodes, args=[STACK])]
    )
