"""The vehicle's stack against the simulated vehicle. It starts disengaged, in real time."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.parameter_descriptions import ParameterValue

from distance_keeping.files.scenarios import load_scenario
from distance_keeping.params.sim import SimParams
from distance_keeping.ros.launching import (
    chosen_stack,
    common_arguments,
    dive_arguments,
    joystick_argument,
    laser_argument,
    nodes,
    with_laser,
)

SIM_ARGUMENTS = {
    name: SimParams.declarations()[name] for name in ("scenario", "seed", "speed", "pilot")
}


def stack_and_simulator(context):
    # An argument that is left empty leaves the matter to the parameter files.
    overrides = {
        name: ParameterValue(LaunchConfiguration(name), value_type=type(declaration.default))
        for name, declaration in SIM_ARGUMENTS.items()
        if LaunchConfiguration(name).perform(context)
    }
    scenario = LaunchConfiguration("scenario").perform(context) or SimParams.scenario
    stack = with_laser(
        context, chosen_stack(context), lambda: load_scenario(scenario).render.enabled
    )
    return [*nodes(context, stack), *nodes(context, ["sim_node"], overrides)]


def generate_launch_description():
    return LaunchDescription(
        [
            *common_arguments(use_sim_time=True),
            laser_argument("", "By default, if the argument `scenario` renders frames."),
            joystick_argument(),
            *dive_arguments(),
            DeclareLaunchArgument(
                "clock", default_value="", description="In place of /clock: for two in one domain."
            ),
            *(
                DeclareLaunchArgument(name, default_value="", description=declaration.description)
                for name, declaration in SIM_ARGUMENTS.items()
            ),
            OpaqueFunction(function=stack_and_simulator),
        ]
    )
