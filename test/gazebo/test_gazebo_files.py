"""World, model, bridge and parameter file tell one story."""

import re

import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from support.gazebo import (
    BRIDGE,
    FOLDER,
    HULL,
    MODEL,
    WORLD,
    number,
    numbers,
    plugins,
    pose,
    thrusters,
)

from distance_keeping.cli.main import main
from distance_keeping.errors import InputError
from distance_keeping.files.parameters import ParameterFiles
from distance_keeping.gazebo.__main__ import main as install
from distance_keeping.gazebo.bridge_file import read_bridge_file
from distance_keeping.gazebo.install import PREFIX
from distance_keeping.gazebo.world import CAMERA, CHASE
from distance_keeping.params.control import ControlParams
from distance_keeping.params.gazebo import THRUSTERS, GazeboParams, GazeboSetup
from distance_keeping.sim.hull_dive import RADIUS
from distance_keeping.sim.posed_lasers import Scene
from distance_keeping.sim.thrusters import POSE_PERIOD

FILE = ParameterFiles([FOLDER / "params.yaml"])
SETUP = FILE.resolve(GazeboParams).gazebo
ON_HULL = ParameterFiles(
    [FOLDER.parent / "config/bluerov2.yaml", FOLDER / "params.yaml", FOLDER / "hull.yaml"]
).resolve(GazeboParams)
BODY = MODEL.find("link[@name='base_link']")
MASSES = [(number(link, "inertial/mass"), pose(link)[0]) for link in MODEL.findall("link")]
MASS = sum(mass for mass, _ in MASSES)
(WATER,) = plugins(MODEL, "Hydrodynamics")

ROS_TYPES = {
    "gz.msgs.Clock": "rosgraph_msgs/msg/Clock",
    "gz.msgs.Double": "std_msgs/msg/Float64",
    "gz.msgs.IMU": "sensor_msgs/msg/Imu",
    "gz.msgs.Image": "sensor_msgs/msg/Image",
    "gz.msgs.LaserScan": "sensor_msgs/msg/Range",
    "gz.msgs.Magnetometer": "sensor_msgs/msg/MagneticField",
    "gz.msgs.Odometry": "nav_msgs/msg/Odometry",
}
"""The pairs that ros_gz_bridge converts."""


def test_the_bridge_carries_exactly_the_topics_of_the_model():
    (odometry,) = plugins(MODEL, "OdometryPublisher")
    published = {"/clock": "Clock", odometry.findtext("odom_topic"): "Odometry"}
    for sensor in MODEL.iter("sensor"):
        if kind := {"camera": "Image", "gpu_lidar": "LaserScan"}.get(sensor.get("type")):
            assert plugins(HULL, "Sensors")
        else:
            assert all(plugins(world, sensor.get("type").title()) for world in (WORLD, HULL))
            kind = {"imu": "IMU", "magnetometer": "Magnetometer"}[sensor.get("type")]
        published[sensor.findtext("topic")] = kind
    del published[CHASE]
    assert CAMERA in published
    assert number(odometry, "odom_publish_frequency") == pytest.approx(1 / POSE_PERIOD)
    expected = [(topic, f"gz.msgs.{kind}", "GZ_TO_ROS") for topic, kind in published.items()]
    expected += [(topic, "gz.msgs.Double", "ROS_TO_GZ") for topic in thrusters()]
    bridged = [(each["gz_topic_name"], each["gz_type_name"], each["direction"]) for each in BRIDGE]
    assert sorted(bridged) == sorted(expected)
    assert all(each["ros_type_name"] == ROS_TYPES[each["gz_type_name"]] for each in BRIDGE)
    assert number(odometry, "dimensions") == 3


def test_each_plugin_is_in_the_library_of_its_name():
    for plugin in (*WORLD.iter("plugin"), *HULL.iter("plugin"), *MODEL.iter("plugin")):
        words = re.findall("[A-Z][a-z]+", plugin.get("name"))
        assert plugin.get("filename") == f"gz-sim-{'-'.join(words).lower()}-system"


def test_the_world_includes_the_model_clear_of_the_wall_and_facing_it():
    assert WORLD.findtext("include/uri") == f"model://{MODEL.get('name')}"
    position, rotation = pose(WORLD.find("include"))
    assert (SETUP.wall[:2] - position[:2]) @ rotation[:2, 0] == pytest.approx(SETUP.station)


def test_the_wall_is_where_the_lasers_take_it_to_be():
    wall = WORLD.find("model[@name='wall']")
    centre, rotation = pose(wall)
    x, y, yaw = SETUP.wall
    assert rotation[:, 0] == pytest.approx([np.cos(yaw), np.sin(yaw), 0])
    assert wall.findall("link//pose") == []
    for shape in ("collision", "visual"):
        thickness = numbers(wall, f"link/{shape}/geometry/box/size")[0]
        assert (centre - rotation[:, 0] * thickness / 2)[:2] == pytest.approx([x, y], abs=1e-6)
    assert numbers(WATER, "default_current") @ rotation[:, 0] == pytest.approx(0.1)


@pytest.mark.parametrize("index", range(4), ids=THRUSTERS)
def test_a_thruster_is_where_the_allocation_takes_it_to_be(index):
    (entry,) = (each for each in BRIDGE if each["ros_topic_name"] == f"thrust/{THRUSTERS[index]}")
    position, direction, plugin = thrusters()[entry["gz_topic_name"]]
    angle = SETUP.thruster_angles[index]
    assert position == pytest.approx([*SETUP.thruster_positions[2 * index : 2 * index + 2], 0])
    assert direction == pytest.approx([np.cos(angle), np.sin(angle), 0])
    assert number(plugin, "max_thrust_cmd") == -number(plugin, "min_thrust_cmd") == SETUP.max_thrust


def test_the_defaults_of_the_node_are_those_of_the_file():
    for name, value in GazeboSetup().values().items():
        assert SETUP.values()[name] == pytest.approx(value), name


def test_the_vehicle_is_neutrally_buoyant_and_rights_itself():
    (buoyancy,) = plugins(WORLD, "Buoyancy")
    (hull,) = MODEL.iter("collision")
    assert buoyancy.findtext("enable") == MODEL.get("name")
    volume = numbers(hull, "geometry/box/size").prod()
    assert volume * number(buoyancy, "uniform_fluid_density") == pytest.approx(MASS, abs=1e-9)
    assert MODEL.findall("link/inertial/pose") == []
    assert sum(mass * position for mass, position in MASSES) == pytest.approx([0, 0, 0])
    x, y, z = pose(hull)[0]
    assert (x, y) == (0, 0)
    assert z > 0.01


def test_the_water_damps_every_axis_and_mass_is_added_once():
    drags = {each.tag: float(each.text) for each in WATER if "_" not in each.tag}
    axes = ("xU", "yV", "zW", "kP", "mQ", "nR")
    assert set(drags) == {*axes, *(f"{axis}abs{axis[1]}" for axis in axes)}
    assert max(drags.values()) < 0
    assert WATER.findtext("link_name") == BODY.get("name")


def test_the_model_for_the_controller_is_that_of_the_vehicle():
    turning = number(BODY, "inertial/inertia/izz") + sum(m * (p @ p) for m, p in MASSES)
    for axis, rigid, added, drag in (("surge", MASS, "xx", "xU"), ("yaw", turning, "rr", "nR")):
        given = getattr(FILE.resolve(ControlParams).vehicle, axis).values()
        inertia = rigid + number(BODY, f"inertial/fluid_added_mass/{added}")
        assert given["inertia"] == pytest.approx(inertia, rel=0.01)
        assert given["linear_drag"] == -number(WATER, drag)
        assert given["drag"] == -number(WATER, f"{drag}abs{drag[1]}")


def test_the_sensors_speak_ros_units_and_tell_no_truth():
    (magnetometer,) = plugins(WORLD, "Magnetometer")
    assert magnetometer.findtext("use_units_gauss") == "false"
    assert magnetometer.findtext("use_earth_frame_ned") == "false"
    assert WORLD.findtext("spherical_coordinates/world_frame_orientation") == "ENU"
    assert BODY.findtext("sensor/imu/enable_orientation") == "false"
    assert [each.get("name") for each in BODY.findall("sensor[pose]")] == ["chase"]


def test_the_camera_and_the_lasers_are_those_that_the_nodes_assume():
    camera, lens = ON_HULL.camera, BODY.find("sensor[@name='camera']/camera")
    width, height = number(lens, "image/width"), number(lens, "image/height")
    focal = width / 2 / np.tan(number(lens, "horizontal_fov") / 2)
    assert (camera.width, camera.height) == (width, height)
    assert (camera.fx, camera.fy) == pytest.approx((focal, focal))
    assert (camera.cx, camera.cy) == ((width - 1) / 2, (height - 1) / 2)
    lights = BODY.findall("light")
    for path, optical in (("pose", ON_HULL.laser.origins), ("direction", ON_HULL.laser.directions)):
        forward, left, up = np.array([numbers(each, path)[:3] for each in lights]).T
        assert np.column_stack([-left, -up, forward]).ravel() == pytest.approx(optical)


def test_the_mesh_of_the_hull_is_the_outline_that_dives_are_scored_on():
    lines = (FOLDER / "models/hull/hull.obj").read_text().splitlines()
    corners = np.array([line.split()[1:3] for line in lines if line.startswith("v ")], dtype=float)
    assert corners[::2] == pytest.approx(np.vstack(Scene(ON_HULL.gazebo).wall.chains), abs=1e-4)
    placed = numbers(HULL, "include[uri='model://hull']/pose")
    assert placed[[0, 1, 5]] == pytest.approx(ON_HULL.gazebo.wall)


def test_the_radius_of_contact_covers_the_vehicle():
    length, width, _ = numbers(BODY, "collision/geometry/box/size")
    assert np.hypot(length, width) / 2 < RADIUS
    assert all(np.hypot(*position[:2]) < RADIUS for position, _, _ in thrusters().values())


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("a: 1", "expected a list"),
        ("- {topic_name: a}", "entry 1 needs these keys"),
        (yaml.dump([BRIDGE[0], {**BRIDGE[1], "direction": "BIDIRECTIONAL"}]), "2: the relay does"),
        (yaml.dump([{**BRIDGE[0], "gz_type_name": "gz.msgs.Pose"}]), "not carry gz.msgs.Pose"),
    ],
)
def test_the_relay_reads_our_bridge_file_and_names_what_it_cannot_carry(text, complaint, tmp_path):
    assert [each._asdict() for each in read_bridge_file(FOLDER / "bridge.yaml")] == BRIDGE
    (tmp_path / "bridge.yaml").write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_bridge_file(tmp_path / "bridge.yaml")


def test_without_gazebo_the_commands_say_how_to_get_it(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv(PREFIX, str(tmp_path / "nothing"))
    monkeypatch.setenv("PATH", str(tmp_path))
    result = CliRunner().invoke(main, ["gazebo", "--out", str(tmp_path / "out")])
    assert (result.exit_code, install()) == (2, 2)
    for text in (result.output, capsys.readouterr().err):
        assert f"micromamba create -y -q -p {tmp_path / 'nothing'}" in text
