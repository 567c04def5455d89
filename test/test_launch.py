"""The launch files, run by the real launch_ros."""

import contextlib
import os
import re
import signal
import sys
from pathlib import Path

import pytest

pytest.importorskip("launch_ros")

from support.autopilot import Autopilot
from support.lockstep_dive import Station, firmware_binary
from support.pictures import write_image_bag
from support.relay_process import Endpoint
from support.ros import Graph, NodeProcess

# isort: split
from geometry_msgs.msg import PolygonStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from std_srvs.srv import SetBool

ROOT = Path(__file__).parents[1]
STACK = ("ukf_node", "ekf_node", "controller_node")


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """The work tree as ROS sees an installed package, with the executables of setup.py."""
    prefix = tmp_path_factory.mktemp("install")
    index = prefix / "share/ament_index/resource_index/packages"
    share, executables = prefix / "share/distance_keeping", prefix / "lib/distance_keeping"
    for folder in (index, share, executables):
        folder.mkdir(parents=True)
    (index / "distance_keeping").touch()
    (share / "config").symlink_to(ROOT / "config")
    (share / "gazebo").symlink_to(ROOT / "gazebo")
    for name, module in re.findall(r'"(\w+) = ([\w.]+):main"', (ROOT / "setup.py").read_text()):
        script = f"#!{sys.executable}\nfrom {module} import main\nraise SystemExit(main())\n"
        (executables / name).write_text(script)
        (executables / name).chmod(0o755)
    return prefix


@pytest.fixture
def graph():
    with Graph() as graph:
        yield graph


@pytest.fixture
def launch(graph, prefix, tmp_path):
    def prepended(name, *paths):
        return {name: os.pathsep.join(filter(None, [*map(str, paths), graph.env.get(name)]))}

    def start(file, **arguments):
        env = graph.env | prepended("AMENT_PREFIX_PATH", prefix)
        env |= prepended("PYTHONPATH", ROOT, ROOT / "test")
        words = [f"{name}:={value}" for name, value in arguments.items()]
        words = [str(ROOT / "launch" / file), f"namespace:={graph.namespace}", *words]
        process = NodeProcess("support.launcher", words, env, tmp_path / "launch.txt")
        graph.nodes.append(process)
        stack.callback(process.stop)
        return process

    with contextlib.ExitStack() as stack:
        yield start


def parameter(graph, node, name):
    return graph.call(GetParameters, f"{node}/get_parameters", names=[name]).values[0]


def test_the_stack_takes_namespace_files_and_clock(graph, launch, tmp_path):
    first, second = tmp_path / "first.yaml", tmp_path / "second.yaml"
    first.write_text("/**:\n  ros__parameters: {distance: 1.7, min_distance: 0.6}\n")
    second.write_text("/**:\n  ros__parameters: {distance: 2}\n")
    process = launch("distance_keeping.launch.py", params=f"{first},{second}", use_sim_time=True)

    assert all(parameter(graph, node, "use_sim_time").bool_value for node in (*STACK, "laser_node"))
    assert parameter(graph, "controller_node", "distance").double_value == 2.0
    assert parameter(graph, "controller_node", "min_distance").double_value == 0.6
    assert graph.diagnostics("controller_node")["mode"] == "disengaged"
    assert process.stop() == 0
    assert process.log.count("process has finished cleanly") == 4, process.log


def test_in_one_process_each_node_keeps_its_own_parameters(graph, launch, tmp_path):
    file = tmp_path / "own.yaml"
    file.write_text("ekf_node:\n  ros__parameters: {vehicle.surge.inertia: 31.0}\n")
    process = launch("distance_keeping.launch.py", params=file, laser=False, one_process=True)
    assert parameter(graph, "ekf_node", "vehicle.surge.inertia").double_value == 31.0
    assert parameter(graph, "controller_node", "vehicle.surge.inertia").double_value == 19.0
    assert graph.diagnostics("ukf_node")["mode"] == "waiting"
    assert process.stop() == 0
    assert process.log.count("process has finished cleanly") == 1, process.log


def test_the_last_file_wins_however_names_and_numbers_are_written(graph, launch, tmp_path):
    own, tuned = tmp_path / "own.yaml", tmp_path / "tuned.yaml"
    own.write_text("/**:\n  ros__parameters: {distance: 2, vehicle: {surge: {inertia: 25.0}}}\n")
    tuned.write_text("/**:\n  ros__parameters: {distance: 1.5, vehicle.surge.inertia: 31.0}\n")
    launch("distance_keeping.launch.py", params=f"{own},{tuned}", laser=False)
    assert parameter(graph, "controller_node", "distance").double_value == 1.5
    for node in ("controller_node", "ekf_node"):
        assert parameter(graph, node, "vehicle.surge.inertia").double_value == 31.0


def test_a_missing_parameter_file_stops_the_launch(launch):
    process = launch("distance_keeping.launch.py", params="nowhere.yaml")
    assert process.wait() != 0
    assert "there is no file nowhere.yaml" in process.log
    assert "process started" not in process.log


@pytest.mark.parametrize(
    ("name", "advice"), [("parms", "name is 'params'"), ("min_distance", "is a parameter")]
)
def test_an_unknown_argument_stops_the_launch(launch, name, advice):
    process = launch("distance_keeping.launch.py", **{name: 1})
    assert process.wait() != 0
    assert f"has no argument '{name}'" in process.log
    assert advice in process.log


def test_arguments_choose_the_nodes_their_topics_and_their_files(graph, launch, tmp_path):
    own, tuned = tmp_path / "own.yaml", tmp_path / "tuned.yaml"
    own.write_text(
        "controller_node:\n  ros__parameters: {distance: 2, min_distance: 1.5}\n"
        "/**:\n  ros__parameters: {use_sim_time: true, panel.port: 0, wall_frame: dam}\n"
    )
    tuned.write_text("/**:\n  ros__parameters: {vehicle.surge.inertia: 31.0, tuned: true}\n")
    choices = {"ukf": False, "panel": True, "joystick": True, "record": tmp_path / "dives"}
    topics = {"imu_topic": "/ahrs", "image_topic": "/eye/image/compressed", "joy_topic": "/pad"}
    process = launch(
        "distance_keeping.launch.py", params_file=own, tuning=tuned, **choices | topics
    )

    assert parameter(graph, "controller_node", "min_distance").double_value == 1.5
    assert parameter(graph, "controller_node", "vehicle.surge.inertia").double_value == 31.0
    assert parameter(graph, "ekf_node", "use_sim_time").bool_value
    assert parameter(graph, "ekf_node", "wall_frame").string_value == "dam"
    for topic in (*topics.values(), "/eye/camera_info"):
        graph.wait_until(lambda topic=topic: graph.probe.count_subscribers(topic), topic)
    graph.wait_until(lambda: "The panel is at" in process.log and "Recording to" in process.log)
    assert process.stop() == 0
    assert "ukf_node" not in process.log
    assert len(list(tmp_path.glob("dives/*/metadata.yaml"))) == 1


def test_the_simulation_starts_disengaged_and_holds_once_engaged(graph, launch):
    process = launch("sim.launch.py", speed=0, seed=3)
    estimates = graph.record(Odometry, "wall/odometry")
    graph.wait_until(lambda: len(estimates) > 10, "estimates")
    assert parameter(graph, "sim_node", "seed").integer_value == 3
    assert graph.diagnostics("controller_node")["mode"] == "disengaged"
    assert -estimates[-1].pose.pose.position.x > 1.3

    assert graph.call(SetBool, "engage", data=True).success
    graph.wait_until(lambda: -estimates[-1].pose.pose.position.x < 1.05, "the approach")
    assert process.stop() == 0
    assert process.log.count("process has finished cleanly") == 4, process.log


def test_a_rendered_dive_runs_from_pixels_to_thrust(graph, launch):
    process = launch("sim.launch.py", scenario="murky", speed=0, pilot=True)
    truth = graph.record(Odometry, "truth/wall")
    graph.wait_until(lambda: truth and -truth[-1].pose.pose.position.x < 1.1, "the approach")
    sources = graph.probe.get_publishers_info_by_topic(f"{graph.namespace}/laser/dots")
    assert [source.node_name for source in sources] == ["laser_node"]
    assert graph.diagnostics("controller_node")["mode"] != "disengaged"
    assert process.stop() == 0
    assert process.log.count("process has finished cleanly") == 5, process.log


def test_a_bag_of_images_is_played_through_laser_node(graph, launch, tmp_path):
    dots = graph.record(PolygonStamped, "laser/dots", connect=False)
    estimates = graph.record(Odometry, "wall/odometry", connect=False)
    bag = write_image_bag(tmp_path / "bag", compressed=False)
    process = launch("replay.launch.py", log=bag, rate=0)
    graph.wait_until(lambda: dots and len(estimates) > 10, "dots and estimates")
    assert estimates[-1].pose.pose.position.x == pytest.approx(-1.0, abs=0.02)
    assert process.stop() == 0


@pytest.mark.parametrize(
    ("sensors", "topic"), [("ardusub", "imu/data_raw"), ("mavros", "/mavros/imu/data_raw")]
)
def test_the_bluerov2_presets_choose_the_sensors(graph, launch, sensors, topic):
    with Autopilot() as autopilot:
        arguments = {"connection": autopilot.connection, "sensors": sensors, "laser": False}
        process = launch("bluerov2.launch.py", **arguments)
        graph.diagnostics("ardusub_node", lambda report: report["mode"] == "released")
        graph.wait_until(lambda: graph.probe.count_subscribers(topic), "ukf_node")
        ours = parameter(graph, "ardusub_node", "ardusub.publish_sensors").bool_value
        assert ours == (sensors == "ardusub")
        assert process.stop() == 0


@pytest.mark.parametrize("program", ["stand-in", "firmware"])
def test_a_rehearsal_reaches_the_pilot_also_after_its_relay_is_killed(
    graph, launch, tmp_path, program
):
    binary = firmware_binary() if program == "firmware" else tmp_path / "ardusub"
    if program == "stand-in":
        binary.write_text(f'#!/bin/sh\nexec {sys.executable} -m support.stand_in "$@"\n')
        binary.chmod(0o755)
    with contextlib.closing(Endpoint()) as endpoint:
        station = Station(endpoint.write)

        def shows_the_distance():
            for data in endpoint.read():
                station.hear(data)
            return any(each.name == "WallDist" for each in station.of_type("NAMED_VALUE_FLOAT"))

        def relays():
            return re.findall(r"pilot_relay-\d+\]: process started with pid \[(\d+)", process.log)

        process = launch(
            "rehearsal.launch.py",
            ardusub=binary,
            ground_station=f"udpout:127.0.0.1:{endpoint.port}",
        )
        graph.wait_until(shows_the_distance, "the distance")
        os.kill(int(relays()[0]), signal.SIGKILL)
        graph.wait_until(lambda: len(relays()) == 2, "a new relay")
        endpoint.read()
        station.heard.clear()
        graph.wait_until(shows_the_distance, "the distance again")
        assert process.stop() == 0
    assert "Traceback" not in process.log


def test_gazebo_gets_its_files_and_ends_with_its_bridge(graph, launch, tmp_path):
    # Stand-ins for Gazebo and the bridge, which say how they were called, and wait.
    index = tmp_path / "share/ament_index/resource_index/packages"
    bridge = tmp_path / "lib/ros_gz_bridge/parameter_bridge"
    for folder in (index, bridge.parent, tmp_path / "share/ros_gz_bridge"):
        folder.mkdir(parents=True)
    (index / "ros_gz_bridge").touch()
    (tmp_path / "gz").write_text('#!/bin/sh\necho "$* in $GZ_SIM_RESOURCE_PATH"\nexec sleep 600\n')
    bridge.write_text('#!/bin/sh\nfor a; do :; done\necho "$* as $$"\ncat "$a"\nexec sleep 600\n')
    for file in (tmp_path / "gz", bridge):
        file.chmod(0o755)
    for name in ("PATH", "AMENT_PREFIX_PATH"):
        graph.env[name] = f"{tmp_path}{os.pathsep}{graph.env.get(name, '')}"
    (tmp_path / "mine.yaml").write_text("/**:\n  ros__parameters: {vehicle.surge.drag: 55}\n")

    process = launch("gazebo.launch.py", headless=True, params=tmp_path / "mine.yaml")
    assert parameter(graph, "gazebo_node", "use_sim_time").bool_value
    assert parameter(graph, "controller_node", "vehicle.surge.inertia").double_value == 22
    assert parameter(graph, "controller_node", "vehicle.surge.drag").double_value == 55
    assert re.search(r"sim -r -s \S+/gazebo/wall.sdf in \S+/gazebo/models", process.log)
    assert re.search(r"config_file: \S+/gazebo/bridge.yaml", process.log)
    os.kill(int(re.search(rf"__ns:={graph.namespace} .* as (\d+)", process.log)[1]), signal.SIGTERM)
    process.wait()
    assert "sending signal 'SIGINT' to process[gazebo-1]" in process.log
