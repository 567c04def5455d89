"""The panel, the joystick and the recorder around a real controller, on made-up estimates."""

import re
import signal
from types import SimpleNamespace

import pytest
from support.panel import Client, estimate
from support.ros import Graph

# isort: split
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Joy
from std_msgs.msg import String

from distance_keeping import messages
from distance_keeping.errors import InputError
from distance_keeping.files.parameters import write_parameters
from distance_keeping.logs import Role, open_log
from distance_keeping.logs.writer import carried_parameters
from distance_keeping.params.control import ControlParams
from distance_keeping.ros import convert
from distance_keeping.ros.model_saver import last_autotune
from distance_keeping.samples import WallFix

PATIENT = {"safety.timeout": 5.0, "safety.steady_timeout": 30.0, "joystick.timeout": 10.0}


@pytest.fixture(scope="module")
def dive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dive")
    write_parameters(folder / "last.yaml", {"vehicle.surge.inertia": 31.0, "tuned": True})
    params = {"autotune.file": str(folder / "last.yaml"), "autotune.load": True, "tuned": False}
    params |= {"panel.port": 0, "record.folder": str(folder / "dives"), "distance": 1.25}
    with Graph() as graph:
        nodes = {
            name: graph.start(f"distance_keeping.ros.{name}_node", params | PATIENT)
            for name in ("controller", "panel", "joystick", "recorder")
        }
        dive = SimpleNamespace(graph=graph, folder=folder, nodes=nodes, t=1.0, joy=Joy())
        dive.joy.axes, dive.joy.buttons = [0.0] * 4, [0, 0]
        dive.modes = graph.record(String, "control_mode", latched=True)
        joy, estimates = graph.publisher(Joy, "joy"), graph.publisher(Odometry, "wall/odometry")

        def sense():
            dive.t += 0.05
            joy.publish(dive.joy)
            estimates.publish(convert.odometry_message(estimate(dive.t, angle=0.0)))

        graph.probe.create_timer(0.05, sense)
        url = graph.wait_until(lambda: re.search(r"http://\S+(?=\n)", nodes["panel"].log))[0]
        dive.panel = Client(url)
        yield dive


def wait_for_mode(dive, mode, act=lambda: None):
    def reached():
        act()
        return dive.modes and dive.modes[-1].data == mode

    dive.graph.wait_until(reached, f"the mode {mode}")


def test_the_last_autotune_is_loaded_and_given_to_the_estimator(dive):
    models = dive.graph.record(DiagnosticArray, "vehicle_model", latched=True)
    model = messages.model_update(dive.graph.wait_until(lambda: models)[-1])
    assert model.values == {"vehicle.surge.inertia": 31.0}


def test_a_file_of_other_parameters_is_not_taken_for_an_autotune(tmp_path):
    assert last_autotune(str(tmp_path / "mine.yaml")) == {}
    write_parameters(tmp_path / "mine.yaml", {"min_distance": 1.0})
    with pytest.raises(InputError, match="sets 'min_distance'"):
        last_autotune(str(tmp_path / "mine.yaml"))


def test_the_panel_engages_and_sets_the_distance(dive):
    graph, panel = dive.graph, dive.panel
    wait_for_mode(dive, "holding", lambda: panel.command("engage"))
    shown = graph.wait_until(lambda: panel.state()["estimate"], "a distance on the panel")
    assert shown["distance"] == 1.25
    graph.wait_until(lambda: panel.command("farther") == 202)
    graph.wait_until(lambda: panel.state()["setpoint"] == 1.35, "the new setpoint")
    wait_for_mode(dive, "disengaged", lambda: panel.command("disengage"))


def test_a_button_engages_and_the_stick_ends_the_hold_for_good(dive):
    def press():
        dive.joy.buttons[0] = round(dive.t * 20) // 4 % 2

    wait_for_mode(dive, "holding", press)
    dive.joy.axes[1], dive.joy.buttons[0] = -0.8, 0
    wait_for_mode(dive, "disengaged")
    dive.joy.axes[1] = 0.0
    dive.graph.diagnostics("joystick_node", lambda report: report["mode"] == "ready")
    report = dive.graph.diagnostics("controller_node")
    assert (report["mode"], report["level"]) == ("disengaged", DiagnosticStatus.ERROR)
    dive.graph.wait_until(lambda: dive.panel.state()["reason"] == "the pilot moved the surge stick")


def test_the_bag_has_the_parameters_and_the_measurements_as_they_were_used(dive):
    graph = dive.graph
    measured = graph.publisher(PoseWithCovarianceStamped, "wall/measured")
    message = PoseWithCovarianceStamped()
    message.header.frame_id, message.pose.pose.position.z = "stereo_optical_frame", 1.5
    (bag,) = (dive.folder / "dives").iterdir()
    graph.wait_until(lambda: carried_parameters(bag, ControlParams), "parameters in an open bag")
    graph.probe.create_timer(0.1, lambda: measured.publish(message))
    for _ in range(2):
        graph.diagnostics("recorder_node")
    assert dive.nodes["recorder"].stop(signal.SIGHUP) == 0

    carried = carried_parameters(bag, ControlParams)
    assert (carried["distance"], carried["vehicle.surge.inertia"]) == (1.25, 31.0)
    with open_log(bag) as log:
        fixes = list(log.samples({Role.WALL}))
        assert {Role.WRENCH, Role.MODEL, Role.WALL_ESTIMATE} <= set(log.roles)
    assert {(type(fix), fix.distance) for fix in fixes} == {(WallFix, 1.5)}
