"""The files in gazebo/, read as Gazebo Harmonic and ros_gz_bridge read them."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import yaml
from transforms3d.euler import euler2mat

FOLDER = Path(__file__).parents[2] / "gazebo"
WORLD = ElementTree.parse(FOLDER / "wall.sdf").find("world")
HULL = ElementTree.parse(FOLDER / "hull.sdf").find("world")
MODEL = ElementTree.parse(FOLDER / "models/rov/model.sdf").find("model")
BRIDGE = yaml.safe_load((FOLDER / "bridge.yaml").read_text())


def numbers(element, path):
    return np.array(element.findtext(path).split(), dtype=float)


def number(element, path):
    return float(element.findtext(path))


def pose(element):
    """Position and rotation in the parent's frame."""
    if element.find("pose") is None:
        return np.zeros(3), np.eye(3)
    assert not element.find("pose").attrib
    values = numbers(element, "pose")
    return values[:3], euler2mat(*values[3:])


def plugins(element, name):
    return element.findall(f"plugin[@name='gz::sim::systems::{name}']")


def thrusters():
    """By Gazebo topic: position and direction in the body, and the plugin."""
    found = {}
    for plugin in plugins(MODEL, "Thruster"):
        joint = MODEL.find(f"joint[@name='{plugin.findtext('joint_name')}']")
        position, rotation = pose(MODEL.find(f"link[@name='{joint.findtext('child')}']"))
        direction = rotation @ pose(joint)[1] @ numbers(joint, "axis/xyz")
        found[f"/{MODEL.get('name')}/{plugin.findtext('topic')}"] = position, direction, plugin
    return found


def wrench_of(thrusts):
    """Force and moment on the model, for newtons by ROS topic."""
    gz_topic = {entry["ros_topic_name"]: entry["gz_topic_name"] for entry in BRIDGE}
    total = np.zeros(6)
    for topic, thrust in thrusts.items():
        position, direction, _ = thrusters()[gz_topic[topic]]
        total += thrust * np.concatenate([direction, np.cross(position, direction)])
    return total
