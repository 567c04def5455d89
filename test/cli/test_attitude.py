"""`attitude --smooth` and `--truth`, the monitors' episodes, and accuracy on real recordings."""

import json
import math

import numpy as np
import pytest
from click.testing import CliRunner

from distance_keeping.attitude import scores
from distance_keeping.cli.main import main
from distance_keeping.jobs.estimates import Episodes
from distance_keeping.logs import BagWriter
from distance_keeping.samples import ImuSample


def call(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def summary_of(out, *arguments):
    result = call(*arguments, "--out", out)
    assert result.exit_code == 0, result.output
    return json.loads((out / "summary.json").read_text())


def write_turns(path, delay=0.0, with_orientation=True):
    """A level IMU that rests for 5 s, then turns to and fro. Its true yaw starts at 1 rad."""
    t = np.arange(1500) / 100
    moving = np.maximum(t - 5, 0)
    yaw = 1 + 0.5 * (1 - np.cos(moving**2 / 5))
    with BagWriter(path) as bag:
        for stamp, angle, rate in zip(t, yaw, np.gradient(yaw, t), strict=True):
            q = (math.cos(angle / 2), 0, 0, math.sin(angle / 2)) if with_orientation else None
            bag.write("imu/data_raw", ImuSample(100 + stamp + delay, (0, 0, rate), (0, 0, 9.81), q))
    return path


@pytest.fixture(scope="module")
def turns(tmp_path_factory):
    return write_turns(tmp_path_factory.mktemp("turns") / "bag")


def test_truth_in_the_log_itself_is_scored_and_drawn(tmp_path, turns):
    summary = summary_of(tmp_path, "attitude", turns, "--truth", turns, "--smooth")
    truth = summary["truth"]
    assert (truth["time_offset"], truth["heading_aligned"], truth["scored"]) == (0, True, 1500)
    assert truth["total_rms"] < 0.03
    errors = np.genfromtxt(tmp_path / "errors.csv", delimiter=",", names=True)
    assert scores.rms(errors["total"]) == pytest.approx(truth["total_rms"], rel=1e-4)
    assert "Errors and covariance" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_offset_to_another_file_is_estimated_unless_given(tmp_path, turns):
    arguments = "attitude", turns, "--truth", write_turns(tmp_path / "late", 0.2), "--no-report"
    found = summary_of(tmp_path / "a", *arguments)["truth"]
    given = summary_of(tmp_path / "b", *arguments, "--truth-offset", 0)["truth"]
    assert found["time_offset"] == pytest.approx(0.2, abs=0.01)
    assert given["total_rms"] > 3 * found["total_rms"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--truth-offset", "1"], "needs --truth"),
        (["--truth", "LOG", "--truth-offset", "nan"], "number of seconds"),
        (["--truth", "LOG", "--truth-offset", "500"], "no orientation at any IMU stamp"),
        (["--truth", "RAW"], "holds no truth"),
    ],
)
def test_unusable_truth_is_refused(tmp_path, turns, options, message):
    files = {"LOG": turns, "RAW": write_turns(tmp_path / "raw", with_orientation=False)}
    result = call("attitude", turns, *(files.get(o, o) for o in options), "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert message in result.output
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("command", ["attitude", "replay"])
def test_rest_is_listed_and_reported(tmp_path, turns, command):
    start, end = summary_of(tmp_path, command, turns)["episodes"]["rest"]["spans"][0]
    assert 100 <= start < 104 < end < 107
    assert "lay still" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_episodes_stop_at_a_jump_of_the_clock_and_stay_bounded():
    holding = frozenset({"rest"})
    episodes = Episodes(lambda: holding)
    for t in (5, 6, 7, 0, 1, 100, 101):
        episodes.tick(t)
    for t in range(102, 2102):
        holding = frozenset({"gyro_clipped"} if t % 2 == 0 else ())
        episodes.tick(t)
    episodes.finish()
    summary = episodes.summary()
    assert summary["rest"] == {"count": 3, "seconds": 5, "spans": [(0, 1), (5, 7), (100, 102)]}
    assert (summary["gyro_clipped"]["count"], len(summary["gyro_clipped"]["spans"])) == (1000, 200)


def test_raw_ese650_counts_are_tracked_after_calibrating_on_another_recording(tmp_path, data):
    def recording(number):
        imu, vicon = f"ese650/imu/imuRaw{number}.mat", f"ese650/vicon/viconRot{number}.mat"
        return data / imu, "--truth", data / vicon, "--no-report"

    summary_of(tmp_path, "calibrate", "imu", *recording(1))
    params = "--params", tmp_path / "calibration.yaml"
    runs = [summary_of(tmp_path / str(n), "attitude", *recording(n), *params) for n in (2, 3, 6)]
    for angle, limit in (("inclination", 1.3), ("total", 4.0)):
        assert np.degrees(np.mean([run["truth"][f"{angle}_rms"] for run in runs])) < limit
    assert runs[0]["truth"]["time_offset"] == pytest.approx(0.026, abs=0.01)
    assert runs[0]["episodes"]["gyro_frozen"]["seconds"] == pytest.approx(1.5, abs=0.6)


def test_three_broad_trials_keep_their_accuracy(tmp_path, data):
    vqf = {  # Inclination and total of VQF 2.1, in degrees, from benchmarks/attitude.py.
        "03_undisturbed_slow_rotation_C": (0.420, 1.931),
        "21_undisturbed_fast_combined": (1.716, 4.077),
        "29_disturbed_stationary_magnet_B": (1.063, 2.382),
    }
    ours = []
    for name in vqf:
        trial = data / f"broad/{name}.mat"
        truth = summary_of(tmp_path, "attitude", trial, "--truth", trial, "--no-report")["truth"]
        assert not truth["heading_aligned"]
        ours.append(np.degrees([truth["inclination_rms"], truth["total_rms"]]))
    inclination, total = np.mean(ours, axis=0) / np.mean(list(vqf.values()), axis=0)
    assert inclination < 1
    assert total < 0.85
