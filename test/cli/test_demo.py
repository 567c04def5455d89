"""The demo as a user runs it, on a short dive."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from support.panel import Client

from distance_keeping.cli.main import main
from distance_keeping.files.parameters import ParameterFiles
from distance_keeping.files.scenarios import load_scenario
from distance_keeping.logs import Role, open_log
from distance_keeping.params.wall import WallParams
from distance_keeping.sim import score, simulate

SHORT_DIVE = "duration: 20\nscore_from: 10\ndropout: {first: 15, length: 2}\n"


@pytest.fixture
def ros():
    __import__("support.ros")  # Skips the test where ROS is neither there nor required.


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "short.yaml").write_text(SHORT_DIVE)
    return tmp_path / "short.yaml"


@contextlib.contextmanager
def demo(*arguments, **env):
    """The command, leading a process group that holds its nodes."""
    with subprocess.Popen(
        [sys.executable, "-m", "distance_keeping", "demo", *map(str, arguments)],
        env=os.environ | env,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
            with pytest.raises(ProcessLookupError):
                os.killpg(process.pid, 0)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def finish(process, code):
    output, _ = process.communicate(timeout=400)
    assert process.returncode == code, output
    assert "Traceback" not in output
    return output


def wait_for_status_line(process):
    assert any(" m of " in line for line in process.stdout)


def check_replayed_wall(out):
    again = out.with_name("replayed")
    arguments = ["replay", str(out / "bag"), "--out", str(again), "--no-report"]
    assert CliRunner().invoke(main, arguments).exit_code == 0
    replayed, live = (np.loadtxt(f / "wall.csv", delimiter=",", skiprows=1) for f in (again, out))
    np.testing.assert_allclose(replayed, live, atol=1e-5)
    return again


def check_results(out, scenario):
    """The dive is that of `simulate`, and its bag gives the same estimates again."""
    dive = load_scenario(scenario)
    summary, expected = json.loads((out / "summary.json").read_text()), score(simulate(dive))
    assert summary["completed"]
    for key in ("distance_rms", "dropout_peak"):
        assert summary[key] == pytest.approx(expected[key], abs=0.003)

    assert ParameterFiles([out / "params.yaml"]).resolve(WallParams) == dive.mistuned(WallParams())
    again = check_replayed_wall(out)
    with open_log(out / "bag") as log:
        live = [(each.t, *each.orientation) for each in log.samples([Role.ATTITUDE])]
    assert len(live) == 2000
    replayed = np.loadtxt(again / "attitude.csv", delimiter=",", skiprows=1)[:, :5]
    np.testing.assert_allclose(replayed, live, atol=1e-5)
    return summary


def test_the_nodes_fly_the_dive_whatever_the_users_settings(ros, scenario, tmp_path):
    settings = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "OFF", "RMW_IMPLEMENTATION": "rmw_missing"}
    with demo("--scenario", scenario, "--out", tmp_path / "out", **settings) as process:
        assert "held its distance" in finish(process, 0)
    assert check_results(tmp_path / "out", scenario)["ros"]
    assert (tmp_path / "out/report.html").is_file()


def test_without_ros_it_says_so_and_flies_the_same_dive(scenario, tmp_path):
    (tmp_path / "rclpy.py").write_text("raise ImportError('hidden by the test')")
    path = os.pathsep.join([str(tmp_path), *sys.path])
    arguments = ("--scenario", scenario, "--out", tmp_path / "out", "--no-report")
    with demo(*arguments, PYTHONPATH=path) as process:
        assert "ROS 2 is not available" in finish(process, 0)
    assert not check_results(tmp_path / "out", scenario)["ros"]


def test_without_ros_it_tunes_compares_and_replays(tmp_path, monkeypatch):
    monkeypatch.setattr("distance_keeping.cli.demo._with_ros", lambda *_: None)
    monkeypatch.chdir(tmp_path)
    assert "autotune took" in CliRunner().invoke(main, ["demo"]).output
    out = Path("results/demo")  # The README's further commands name this folder.
    assert [*Path().iterdir(), *out.parent.iterdir()] == [out.parent, out]
    summary = json.loads((out / "summary.json").read_text())
    assert summary["completed"]
    assert summary["dropout_peak"] < summary["paper"]["dropout_peak"] / 2
    tuned = ParameterFiles([out / "vehicle.yaml"]).resolve(WallParams).vehicle
    assert tuned.surge.inertia == summary["autotune"]["identified"]["vehicle.surge.inertia"]
    assert tuned.surge.inertia == pytest.approx(19.0, rel=0.15)
    assert "What the autotune found" in (out / "report.html").read_text()
    check_replayed_wall(out)


def test_ctrl_c_leaves_no_process_and_no_result(ros, tmp_path):
    with demo("--speed", 1, "--out", tmp_path / "out") as process:
        wait_for_status_line(process)
        os.killpg(process.pid, signal.SIGINT)
        assert "Interrupted" in finish(process, 130)
    assert not (tmp_path / "out/bag").exists()


@pytest.mark.skipif(not Path("/proc/thread-self/children").exists(), reason="needs Linux's /proc")
def test_a_node_that_dies_ends_the_demo_and_the_other_nodes(ros, tmp_path):
    with demo("--speed", 1, "--out", tmp_path / "out") as process:
        wait_for_status_line(process)
        nodes = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        os.kill(int(nodes[0]), signal.SIGTERM)
        assert "ukf_node ended early" in finish(process, 1)


def test_a_newcomer_engages_pushes_and_blinds_the_live_vehicle(ros, scenario, tmp_path):
    def until(condition, action=None):
        deadline = time.monotonic() + 300
        while not ((state := panel.state())["estimate"] and condition(state)):
            assert time.monotonic() < deadline, state
            if action:
                panel.command(action)
            time.sleep(0.1)

    scenario.write_text("dropout: {length: 0}\n")
    with demo("--live", "--scenario", scenario, "--speed", 3, "--out", tmp_path / "out") as process:
        panel = Client(next(line for line in process.stdout if "Open http" in line).split()[1])
        until(lambda state: state["mode"] == "holding" and state["simulated"], "engage")
        until(lambda state: state["estimate"]["distance"] < 1.1)
        until(lambda state: (state["force"] or 0) > 18, "push")  # The hold pushes back.
        until(lambda state: state["estimate"]["blind"], "blind")
        process.send_signal(signal.SIGINT)
        finish(process, 0)
    assert not (tmp_path / "out").exists()
