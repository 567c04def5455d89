import json
import math

import numpy as np
import pytest
from click.testing import CliRunner

from distance_keeping.cli.main import main
from distance_keeping.files.scenarios import built_in_scenarios, load_scenario
from distance_keeping.sim import Scenario

HEADER = "t,gx,gy,gz,ax,ay,az\n"


def call(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_attitude_finds_a_known_roll_and_keeps_the_stamps(tmp_path):
    stamps = [1_700_000_000.000123 + n / 100 for n in range(300)]
    rows = (f"{t!r},0,0,0,0,{9.81 * math.sin(0.3)},{9.81 * math.cos(0.3)}\n" for t in stamps)
    (tmp_path / "log.csv").write_text(HEADER + "".join(rows))
    assert call("attitude", tmp_path / "log.csv", "--out", tmp_path).exit_code == 0
    table = np.genfromtxt(tmp_path / "attitude.csv", delimiter=",", names=True)
    assert table.dtype.names[:5] == ("t", "qw", "qx", "qy", "qz")
    assert list(table["t"]) == stamps
    assert table["roll"][-1] == pytest.approx(0.3, abs=0.005)
    assert "roll 17." in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_attitude_tells_of_a_fault_that_passed_long_before_the_end(tmp_path):
    stamps = [n / 20 + 30 * (n > 20) for n in range(600)]
    (tmp_path / "log.csv").write_text(HEADER + "".join(f"{t},0,0,0,0,0,9.81\n" for t in stamps))
    result = call("attitude", tmp_path / "log.csv", "--out", tmp_path, "--no-report")
    assert result.output.count("jumped forward") == 1


@pytest.mark.parametrize("text", ["", HEADER, "t,distance\n0,1\n"])
def test_attitude_refuses_a_log_without_imu_samples(tmp_path, text):
    (tmp_path / "log.csv").write_text(text)
    result = call("attitude", tmp_path / "log.csv", "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert "log.csv" in result.output
    assert not (tmp_path / "out").exists()


def test_simulate_repeats_exactly_from_its_saved_parameters(tmp_path):
    scenario, first, second = tmp_path / "short.yaml", tmp_path / "1", tmp_path / "2"
    scenario.write_text("format_version: 1\nduration: 65\n")
    assert call("simulate", scenario, "--filter", "paper", "--out", first).exit_code == 0
    call("simulate", scenario, "--params", first / "params.yaml", "--out", second, "--no-report")
    summary = json.loads((first / "summary.json").read_text())
    assert 0 < summary["distance_rms"] < 0.1
    assert summary["dropout_peak"] is None
    assert (first / "wall.csv").read_text() == (second / "wall.csv").read_text()
    assert "held its distance" in (first / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "message"),
    [(None, "reference"), ("\nduraton: 5", "line 2"), ("format_version: 9", "is 9"), ("[]", "not")],
)
def test_simulate_refuses_a_bad_scenario(tmp_path, text, message):
    if text:
        (tmp_path / "s.yaml").write_text(text)
    result = call("simulate", tmp_path / "s.yaml", "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert message in result.output.partition("s.yaml")[2]


def test_the_built_in_scenarios_load():
    scenarios = {name: load_scenario(name) for name in built_in_scenarios()}
    assert scenarios["reference"] == Scenario()
