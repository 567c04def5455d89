"""The `config_file` of ros_gz_bridge, as far as our relay can carry it."""

from pathlib import Path
from typing import NamedTuple

from distance_keeping.errors import InputError
from distance_keeping.files.yaml_file import read_yaml

_CARRIED = {
    ("rosgraph_msgs/msg/Clock", "gz.msgs.Clock", "GZ_TO_ROS"),
    ("sensor_msgs/msg/Imu", "gz.msgs.IMU", "GZ_TO_ROS"),
    ("sensor_msgs/msg/Image", "gz.msgs.Image", "GZ_TO_ROS"),
    ("sensor_msgs/msg/MagneticField", "gz.msgs.Magnetometer", "GZ_TO_ROS"),
    ("sensor_msgs/msg/Range", "gz.msgs.LaserScan", "GZ_TO_ROS"),
    ("nav_msgs/msg/Odometry", "gz.msgs.Odometry", "GZ_TO_ROS"),
    ("std_msgs/msg/Float64", "gz.msgs.Double", "ROS_TO_GZ"),
}


class Bridged(NamedTuple):
    """One entry. The names are the file's keys."""

    ros_topic_name: str
    gz_topic_name: str
    ros_type_name: str
    gz_type_name: str
    direction: str


def read_bridge_file(path: str | Path) -> list[Bridged]:
    """Its entries. One that the relay cannot carry is refused."""
    entries = read_yaml(path)
    if not isinstance(entries, list) or not entries:
        raise InputError(f"{path}: expected a list of topics to bridge")
    found = []
    for number, entry in enumerate(entries, 1):
        if not isinstance(entry, dict) or set(entry) != set(Bridged._fields):
            keys = ", ".join(Bridged._fields)
            raise InputError(f"{path}: entry {number} needs these keys and no others: {keys}")
        found.append(each := Bridged(**{key: str(value) for key, value in entry.items()}))
        if each[2:] not in _CARRIED:
            raise InputError(
                f"{path}: entry {number}: the relay does not carry {each.gz_type_name} as "
                f"{each.ros_type_name}, {each.direction}; that needs ros_gz_bridge"
            )
    return found
