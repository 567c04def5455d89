"""The arguments that the launch files share: declaring them, and reading their values."""

import posixpath
import sys
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, SetLaunchConfiguration
from launch.launch_description_sources import get_launch_description_from_python_launch_file

from distance_keeping.errors import InputError, suggestion
from distance_keeping.params.catalog import NODES

USUAL_CLOCK = "distance_keeping_sim_time"
"""A launch configuration: `use_sim_time` where neither the argument nor a file gives it."""

_TOPICS = {
    "imu_topic": "imu/data_raw",
    "mag_topic": "imu/mag",
    "compass_topic": "compass",
    "image_topic": "camera/image_raw",
    "camera_info_topic": "camera/camera_info",
    "dots_topic": "laser/dots",
    "measured_topic": "wall/measured",
    "sonar_topic": "sonar/range",
    "dvl_topic": "dvl/beams",
    "joy_topic": "joy",
}
_OF_LAUNCH = ("launch-", "sigterm_timeout", "sigkill_timeout", "emulate_tty")
"""How the names begin that `ros2 launch` reads itself."""


def common_arguments(*, use_sim_time: bool) -> list[Any]:
    """The arguments that `launching.nodes` reads."""
    usual = str(use_sim_time).lower()
    return [
        _argument("namespace", "", "Of all the nodes."),
        _argument(
            "params", "", "Parameter files, separated by commas, read after config/bluerov2.yaml."
        ),
        _argument("params_file", "", "The same, read last."),
        _argument("use_sim_time", "", f"Take the time from /clock. As the files say, or {usual}."),
        SetLaunchConfiguration(USUAL_CLOCK, usual),
        OpaqueFunction(function=_refuse_unknown),
    ]


def laser_argument(default: str, meaning_of_empty: str = "") -> Any:
    """The argument that `launching.with_laser` reads."""
    description = f"Start laser_node: true or false. {meaning_of_empty}".strip()
    return _argument("laser", default, description)


def dive_arguments() -> list[Any]:
    """What goes with a controller, for `launching.chosen_stack`."""
    return [
        _argument("one_process", "false", "Run estimators and controller in one process."),
        _argument("panel", "false", "Serve the pilot's panel. The log gives its address."),
        _argument("record", "", "A folder, to make a bag of the dive in; true means dives."),
        _argument("tuning", "", "A file that each autotune is saved to, and each launch loads."),
    ]


def driver_arguments() -> list[Any]:
    """How a vehicle's own drivers are joined to the stack."""
    return [
        _argument("ukf", "true", "Start ukf_node. Without it, imu_topic needs an orientation."),
        *(_argument(name, "", f"Read this in place of {ours}.") for name, ours in _TOPICS.items()),
    ]


def joystick_argument() -> Any:
    """For a vehicle without ArduSub, whose bridge does the same."""
    return _argument("joystick", "false", "Take buttons and the pilot's priority from joy.")


def text(context: Any, name: str) -> str:
    """An argument's value; empty if this launch file does not have it."""
    return str(context.launch_configurations.get(name, "")).strip()


def switch(context: Any, name: str) -> bool | None:
    """An argument that is true or false; None if it is empty."""
    choice = text(context, name).lower()
    if choice not in ("", "true", "false"):
        raise InputError(f"launch argument '{name}': expected true or false, not '{choice}'")
    return choice == "true" if choice else None


def record_folder(context: Any) -> str | None:
    """None for no recording, and empty for the folder that the parameters name."""
    given = text(context, "record")
    return {"": None, "false": None, "true": ""}.get(given.lower(), given)


def input_remappings(context: Any) -> list[tuple[str, str]]:
    """Our name and the user's, for each topic argument that is given."""
    theirs = {ours: topic for name, ours in _TOPICS.items() if (topic := text(context, name))}
    if switch(context, "ukf") is False and "imu/data_raw" in theirs:
        theirs["imu/data"] = theirs.pop("imu/data_raw")
    if image := theirs.get("camera/image_raw", "").removesuffix("/compressed"):
        # As image_transport lays them out.
        theirs["camera/image_raw/compressed"] = f"{image}/compressed"
        beside = posixpath.join(posixpath.dirname(image), "camera_info")
        theirs.setdefault("camera/camera_info", beside)
        if theirs["camera/image_raw"] != image:
            del theirs["camera/image_raw"]
    return list(theirs.items())


def _argument(name: str, default: str, description: str) -> Any:
    return DeclareLaunchArgument(name, default_value=default, description=description)


def _refuse_unknown(context: Any) -> None:
    """`ros2 launch` takes any name in silence. Those given to an including file are its own."""
    file = Path(context.locals.current_launch_file_path)
    if not any(Path(word).name == file.name for word in sys.argv):
        return
    description = get_launch_description_from_python_launch_file(str(file))
    known = [argument.name for argument in description.get_launch_arguments()]
    for name in (word.partition(":=")[0] for word in sys.argv if ":=" in word):
        if name in known or name.startswith(_OF_LAUNCH):
            continue
        is_parameter = any(name in kind.declarations() for kind in NODES.values())
        advice = ": that is a parameter, so put it in a file for params:=" * is_parameter
        raise InputError(f"{file.name} has no argument '{name}'{advice or suggestion(name, known)}")
