"""What was released keeps working. `files/` was written by version 0.1.0, commit 4b38c5c."""

import importlib
import importlib.util
import json
import pkgutil
import shutil
from pathlib import Path

import pytest
import yaml
from released import interface

from distance_keeping import DistanceKeeper, jobs
from distance_keeping.files.parameters import ParameterFiles
from distance_keeping.files.scenarios import load_scenario
from distance_keeping.old_paths import MOVED
from distance_keeping.params.catalog import NODES

HERE = Path(__file__).parent
FILES = HERE / "files"
FACTS = [line for file in HERE.glob("*.txt") for line in file.read_text("utf-8").splitlines()]


def released(*kinds):
    return [line for line in FACTS if line.split()[0] in kinds]


def test_every_module_imports_and_a_moved_one_is_the_same_object():
    pytest.importorskip("rclpy")
    for line in released("module"):
        path = line.split()[1]
        assert importlib.util.find_spec(path), path
    for old, new in MOVED.items():
        module = importlib.import_module(f"distance_keeping.{old}")
        assert module is importlib.import_module(f"distance_keeping.{new}")


def accepts(now, then):
    """Whether every call that fitted the arguments `then` fits those of `now`."""
    by_position = [name.rstrip("=") for name in then if name[0] != "*"]
    optional = {name.strip("*="): name.endswith("=") for name in now}
    before = {name.strip("*="): name.endswith("=") for name in then}
    return (
        [name.rstrip("=") for name in now[: len(by_position)]] == by_position
        and before.keys() <= optional.keys()
        and all(is_optional or before.get(name) is False for name, is_optional in optional.items())
    )


def test_every_name_takes_the_arguments_that_it_took():
    pytest.importorskip("rclpy")
    broken = []
    for line in released("name"):
        _, name, *then = line.split()
        if not accepts(interface.arguments(pkgutil.resolve_name(name)), then):
            broken.append(line)
    assert broken == []


def test_every_option_parameter_and_topic_is_there():
    now = {*interface.options(), *interface.parameters(), *interface.topics()}
    assert set(released("option", "parameter", "choice", "topic")) - now == set()


@pytest.mark.parametrize("name", ["demo/params.yaml", "vehicle.yaml", "calibration.yaml"])
def test_every_stored_parameter_is_used(name):
    files = ParameterFiles([FILES / name])
    used = {key: v for kind in NODES.values() for key, v in files.resolve(kind).values().items()}
    stored = yaml.safe_load((FILES / name).read_text("utf-8"))["/**"]["ros__parameters"]
    del stored["format_version"]
    assert json.loads(json.dumps({key: used[key] for key in stored})) == stored
    assert DistanceKeeper.from_files(FILES / name).mode == "disengaged"


def test_a_stored_scenario_loads():
    scenario = load_scenario(FILES / "scenario.yaml")
    assert (scenario.duration, scenario.imu.rate, scenario.setpoint(0)) == (8, 25, 1.2)


def test_a_stored_bag_opens_whole_and_replays_with_its_parameters(tmp_path):
    bag = FILES / "demo/bag"
    listed = yaml.safe_load((bag / "metadata.yaml").read_text("utf-8"))
    found = jobs.inspect_log(bag, out=tmp_path / "inspect", report=False).summary
    assert found["messages"] == listed["rosbag2_bagfile_information"]["message_count"]
    replayed = jobs.replay_log(bag, out=tmp_path / "replay", report=False).summary
    assert replayed["bag_params"] and replayed["attitude"]["rows"] == 8 * 25


def test_a_stored_results_folder_is_run_again_and_keeps_its_summary_keys(tmp_path):
    out = shutil.copytree(FILES / "demo", tmp_path / "demo")
    before = json.loads((out / "summary.json").read_bytes())
    result = jobs.simulate_dive(FILES / "scenario.yaml", out=out, report=False)
    assert before.keys() - result.summary.keys() == {"ros", "paper"}  # Only the demo has these.


def test_a_stored_journal_resumes(tmp_path):
    out = shutil.copytree(FILES / "sweep", tmp_path / "sweep")
    result = jobs.ensemble_lorenz63(seeds=3, analyses=100, workers=1, out=out, report=False)
    assert result.summary["resumed"] == 3
