"""`python -m support.launcher FILE NAME:=VALUE ...`: launch_ros without the `ros2` command."""

import sys

from launch import LaunchDescription, LaunchService
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource

if __name__ == "__main__":
    file, *arguments = sys.argv[1:]
    include = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(file),
        launch_arguments=[argument.split(":=", 1) for argument in arguments],
    )
    service = LaunchService(noninteractive=True)  # It then passes SIGINT on to the nodes.
    service.include_launch_description(LaunchDescription([include]))
    sys.exit(service.run())
