"""A log played into the estimators, or a job run on it. No controller is started."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.parameter_descriptions import ParameterValue

from distance_keeping.errors import InputError
from distance_keeping.params.offline import OfflineParams
from distance_keeping.ros.launching import common_arguments, nodes

ESTIMATORS = ("ukf_node", "ekf_node")
ARGUMENTS = OfflineParams.declarations()


def estimators_and_player(context):
    # An argument that is left empty leaves the matter to the parameter files.
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    if given["log"] and not Path(given["log"]).expanduser().exists():
        raise InputError(f"launch argument 'log': there is no file or folder {given['log']}")
    overrides = {
        name: ParameterValue(LaunchConfiguration(name), value_type=type(declaration.default))
        for name, declaration in ARGUMENTS.items()
        if given[name]
    }
    overrides["use_sim_time"] = False  # This node makes the time.
    overrides["wait_for"] = ",".join([*ESTIMATORS, given["wait_for"]])
    offline = nodes(context, ["offline_node"], overrides, on_exit=end_launch)
    if given["job"] != "play":
        return offline
    recorded = [(topic, f"recorded/{topic}") for topic in ("cmd_wrench", "vehicle_model")]
    estimators = nodes(context, ESTIMATORS, remappings=recorded, on_exit=end_launch)
    return [*estimators, *offline]


def end_launch(event, context):
    if context.is_shutdown:
        return None
    if event.returncode:  # Only an exception gives `ros2 launch` an exit code other than 0.
        raise RuntimeError(f"{event.process_name} failed: see its line that starts with 'error:'")
    return Shutdown()


def generate_launch_description():
    return LaunchDescription(
        [
            *common_arguments(use_sim_time=True),
            *(
                DeclareLaunchArgument(
                    name,
                    default_value="play" if name == "job" else "",
                    description=declaration.description,
                )
                for name, declaration in ARGUMENTS.items()
            ),
            OpaqueFunction(function=estimators_and_player),
        ]
    )
