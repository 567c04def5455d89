"""Which node takes which parameters. A name means the same thing in every node that has it."""

from distance_keeping.params.ardusub import ArduSubParams, SitlParams
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.control import ControlParams
from distance_keeping.params.declare import Parameters
from distance_keeping.params.gazebo import GazeboParams
from distance_keeping.params.joystick import JoystickParams
from distance_keeping.params.offline import OfflineParams
from distance_keeping.params.panel import PanelParams
from distance_keeping.params.recorder import RecorderParams
from distance_keeping.params.sim import SimParams
from distance_keeping.params.tracker import TrackerParams
from distance_keeping.params.wall import WallParams

FORMAT_VERSION = 1
"""Of parameter files. A file states it as the parameter `format_version`, which is optional."""

NODES: dict[str, type[Parameters]] = {
    "ukf_node": AttitudeParams,
    "laser_node": TrackerParams,
    "ekf_node": WallParams,
    "controller_node": ControlParams,
    "panel_node": PanelParams,
    "joystick_node": JoystickParams,
    "recorder_node": RecorderParams,
    "sim_node": SimParams,
    "gazebo_node": GazeboParams,
    "offline_node": OfflineParams,
    "ardusub_node": ArduSubParams,
    "sitl_node": SitlParams,
}

MADGWICK_ONLY = {
    "gain",
    "orientation_stddev",
    "publish_debug_topics",
    "stateless",
    "time_jump_threshold",
    "use_magnetic_field_msg",
    "zeta",
}
"""Accepted so that a parameter file of `imu_filter_madgwick` loads."""
