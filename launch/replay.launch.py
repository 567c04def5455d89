"""A log played into the estimators, or a job run on it. No controller is started."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.parameter_descriptions import ParameterValue

from distance_keeping.errors import InputError
from distance_keeping.logs import LogOptions, open_log
from distance_keeping.params.offline import OfflineParams, listed
from distance_keeping.ros.launching import common_arguments, laser_argument, nodes, with_laser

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
    playing = given["job"] == "play"
    names = with_laser(context, ESTIMATORS, lambda: playing and needs_tracker(given))
    overrides["wait_for"] = ",".join([*names, given["wait_for"]])
    offline = nodes(context, ["offline_node"], overrides, on_exit=end_launch)
    if not playing:
        return offline
    recorded = [(topic, f"recorded/{topic}") for topic in ("cmd_wrench", "vehicle_model")]
    estimators = nodes(context, names, remappings=recorded, on_exit=end_launch)
    return [*estimators, *offline]


def needs_tracker(given):
    if not given["log"]:
        return False
    try:
        options = LogOptions.from_arguments(listed(given["topics"]))
        with open_log(Path(given["log"]).expanduser(), options) as log:
            return log.needs_tracker
    except InputError:  # offline_node will say what is wrong.
        return False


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
            laser_argument("", "By default, if the argument `log` has images and no dots."),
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
