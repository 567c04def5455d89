"""The inspection track of `replay`, on a log that slides at a known speed."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from support.rigs import TRIANGLE, true_dots

from distance_keeping.cli.main import main
from distance_keeping.files.parameters import write_parameters
from distance_keeping.jobs.replay import track as track_module
from distance_keeping.logs import BagWriter
from distance_keeping.samples import DotsSample, SpeedSample, Truth, WallFix

STAMPS = np.arange(0, 40, 0.5).tolist()


@pytest.fixture
def replay(tmp_path):
    """Runs on a bag whose truth slides north at 0.25 m/s. Gives the output and the summary."""
    with BagWriter(tmp_path / "bag") as bag:
        for t in STAMPS:
            bag.write("wall/measured", WallFix(t, 1.0, 0.0))
            bag.write("truth/odometry", Truth(t, 1, 0, (-1, t / 4, 0), (1, 0, 0, 0), 0, 0.25, 0))

    def run(*options, code=0):
        arguments = ["replay", tmp_path / "bag", "--out", tmp_path / "out", *options]
        result = CliRunner().invoke(main, list(map(str, arguments)))
        assert result.exit_code == code, result.output
        summary = {} if code else json.loads((tmp_path / "out/summary.json").read_text())
        return result.output, summary.get("track")

    return run


def test_the_logs_own_truth_gives_the_scale_error(replay, tmp_path, monkeypatch):
    monkeypatch.setattr(track_module, "_ROWS_KEPT", 30)
    _, track = replay("--slide-speed", 0.3)
    assert track["alignment"]["scale_error"] == pytest.approx(0.2, abs=0.01)
    assert track["alignment"]["residual"] < 0.02
    assert track["alignment"]["points"] <= 30 < track["rows"]
    rows = np.genfromtxt(tmp_path / "out/track.csv", delimiter=",", names=True)
    np.testing.assert_allclose(rows["wall_x"], 1.0, atol=0.02)
    assert "Not observable" in (tmp_path / "out/report.html").read_text()


def test_a_usbl_export_may_be_turned_and_far_away(replay, tmp_path):
    rows = [f"{t};{6e6};{5e5 + t / 2}".replace(".", ",") for t in STAMPS]
    rows[7] = "3,5;;"
    (tmp_path / "usbl.csv").write_text("\n".join(["Time (s);Northing;Easting", *rows]))
    _, track = replay("--slide-speed", 0.25, "--reference", tmp_path / "usbl.csv", "--no-report")
    assert track["alignment"]["scale_error"] == pytest.approx(-0.5, abs=0.01)
    assert track["alignment"]["rotation"] == pytest.approx(-np.pi / 2, abs=0.01)


def test_a_stationary_track_is_said_to_be_so(replay, tmp_path):
    output, track = replay("--reference", tmp_path / "bag", "--no-report")
    assert "the track is stationary" in output
    assert track["alignment"]["scale_error"] is None
    assert track["sources"] == []


def test_a_track_that_says_nothing_is_not_shown(replay, tmp_path):
    output, track = replay()
    assert not track["informative"]
    assert "The track" not in output
    page = (tmp_path / "out/report.html").read_text()
    assert "No track is drawn" in page
    assert "Track and wall" not in page


@pytest.mark.parametrize("kind", ["bag", "log.csv"])
def test_a_sideways_speed_in_the_log_gives_the_travel(tmp_path, kind):
    with BagWriter(tmp_path / "bag") as bag:
        for t in STAMPS:
            bag.write("dvl/twist", SpeedSample(t, 0.0, -0.25))
            bag.write("wall/measured", WallFix(t, 1.0, 0.0))
    rows = (f"{t},1,0,-0.25\n" for t in STAMPS)
    (tmp_path / "log.csv").write_text("t,distance,angle,sway\n" + "".join(rows))
    options = ["replay", tmp_path / kind, "--out", tmp_path / "out", "--no-report"]
    assert "measured sideways speed" in CliRunner().invoke(main, list(map(str, options))).output
    track = json.loads((tmp_path / "out/summary.json").read_text())["track"]
    assert track["end"] == pytest.approx((0, -0.25 * 39), abs=0.3)
    assert track["informative"]


@pytest.mark.parametrize(
    ("text", "code", "message"),
    [
        ("t,lat,lon\n0,1,2\n", 2, "one column each of t"),
        ("t,x,y\n0,1,2\n1,a,2\n", 2, "line 3, column 2 (x): 'a' is not a number"),
        ("t,x,y\n0,1\n", 2, "line 2: 2 cells"),
        ("t,x,y\n", 2, "holds no positions"),
        ("t,x,y\n900,0,0\n901,1,1\n", 0, "on one clock"),
    ],
)
def test_a_bad_reference_is_explained(replay, tmp_path, text, code, message):
    (tmp_path / "usbl.csv").write_text(text)
    assert message in replay("--reference", tmp_path / "usbl.csv", "--no-report", code=code)[0]


@pytest.mark.parametrize("option", ["--slide-speed", "--curvature"])
def test_a_size_that_is_no_number_is_refused(replay, option):
    assert f"{option} nan" in replay(option, "nan", code=2)[0]


def test_three_beams_give_the_pitch_of_the_wall(tmp_path):
    dots = tuple(map(tuple, true_dots(TRIANGLE, 1.0, 0.1, 0.4).tolist()))
    with BagWriter(tmp_path / "bag") as bag:
        for t in STAMPS[:10]:
            bag.write("laser/dots", DotsSample(t, dots))
    rig = {"laser.origins": TRIANGLE.origins, "laser.directions": TRIANGLE.directions}
    write_parameters(tmp_path / "rig.yaml", rig)
    options = ["--params", tmp_path / "rig.yaml", "--out", tmp_path / "out", "--no-report"]
    result = CliRunner().invoke(main, list(map(str, ["replay", tmp_path / "bag", *options])))
    assert "leans back by 22.9°" in result.output
    rows = np.genfromtxt(tmp_path / "out/innovations.csv", delimiter=",", names=True)
    np.testing.assert_allclose(rows["wall_pitch"], 0.4, atol=1e-4)
