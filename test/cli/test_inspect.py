import json

import pytest
from click.testing import CliRunner

from distance_keeping.cli.main import main
from distance_keeping.logs import BagWriter
from distance_keeping.samples import FieldSample, HeadingSample, ImuSample, WallFix


def inspect(log, tmp_path, *options):
    arguments = ["inspect", str(log), "--out", str(tmp_path / "out"), *options]
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads((tmp_path / "out/summary.json").read_text())


def still(t):
    return ImuSample(t, (0.0, 0.0, 0.0), (0.0, 0.0, 9.81))


def ticks(start, stop):
    return [start + n / 100 for n in range(round(100 * (stop - start)))]


def bag(tmp_path, messages):
    with BagWriter(tmp_path / "bag") as writer:
        for message in messages:
            writer.write(*message)
    return tmp_path / "bag"


@pytest.mark.parametrize(
    ("stamps", "fault"),
    [
        (
            ticks(0, 2) + ticks(3, 5),
            "Gaps: 1, of 1.01 s in all; the longest is 1.01 s, after 2.0 s",
        ),
        (ticks(0, 2) + ticks(1e8, 1e8 + 2), "jumps forward by 99,999,998.0 s after 2.0 s"),
        (ticks(0, 2) * 2, "jumps back by 2.0 s after 2.0 s"),
        ([*ticks(0, 2), 1.99, *ticks(2, 3)], "Repeated stamps: 1."),
        ([*ticks(0, 2), 1.95, *ticks(2, 3)], "out of order: 1."),
        ([*ticks(0, 2), 500.0, *ticks(2, 3)], "Stray stamps"),
    ],
)
def test_each_fault_of_time_is_told_once_and_leaves_the_rate(tmp_path, stamps, fault):
    log = tmp_path / "log.csv"
    log.write_text("t,gx,gy,gz,ax,ay,az\n" + "".join(f"{t},0,0,0,0,0,9.81\n" for t in stamps))
    summary = inspect(log, tmp_path, "--no-report")
    (warning,) = summary["warnings"]
    assert fault in warning
    assert summary["messages"] == len(stamps)
    assert summary["streams"][0]["rate"] == pytest.approx(100, rel=1e-3)


def test_stuck_stamps_get_the_step_of_the_recorder(tmp_path):
    log = bag(tmp_path, [("imu/data_raw", still(0.0), t) for t in ticks(50, 52)])
    assert "set constant_dt to 0.01." in inspect(log, tmp_path, "--no-report")["faults"][0]


def test_sensors_on_different_clocks(tmp_path):
    imu = [("imu/data_raw", still(t), t + 100) for t in ticks(0, 2)]
    field = [("imu/mag", FieldSample(t, (0.0, 2e-5, -4e-5))) for t in ticks(100, 102)]
    behind, apart = inspect(bag(tmp_path, imu + field), tmp_path, "--no-report")["faults"]
    assert "100.0 s behind the recorder's clock" in behind
    assert "share no time" in apart


def test_rival_topics_are_listed_until_one_is_chosen(tmp_path):
    messages = [(topic, still(t)) for t in ticks(0, 1) for topic in ("a", "b")]
    log = bag(tmp_path, [*messages, ("compass", HeadingSample(1.0, 0.0))])
    summary = inspect(log, tmp_path, "--no-report")
    assert (summary["messages"], summary["feeds"]) == (201, [])
    (warning,) = summary["warnings"]
    assert "--topic imu=NAME" in warning
    assert "attitude" in inspect(log, tmp_path, "--no-report", "--topic", "imu=b")["feeds"]


def test_commands_and_report(tmp_path):
    messages = [("<b>imu", still(t)) for t in ticks(0, 1)]
    summary = inspect(bag(tmp_path, [*messages, ("wall/measured", WallFix(1, 1, 0))]), tmp_path)
    assert summary["feeds"] == ["attitude", "replay", "calibrate imu"]
    assert summary["missing"]["identify --axis surge"] == ["thrust commands"]
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;imu" in page and "<b>imu" not in page


@pytest.mark.parametrize(
    ("name", "count"),
    [("empty_compressed", 0), ("bluerov2_no_imu", 3710), ("mcap_service_events", 10)],
)
def test_a_bag_with_nothing_of_ours(data, tmp_path, name, count):
    summary = inspect(data / "rosbag2" / name, tmp_path)
    assert (summary["messages"], summary["feeds"]) == (count, [])


@pytest.mark.parametrize(
    ("name", "mount"),
    [("phidgets_imu_upside_down", "[3.1416, 0.0, 0.0]"), ("husky_test1", "[1.5708, 0.0, 0.0]")],
)
def test_real_mounts(data, tmp_path, name, mount):
    (hint,) = inspect(data / "ros1" / f"{name}.bag", tmp_path, "--no-report")["hints"]
    assert f"imu_mount to {mount}" in hint


def test_truth_with_holes_is_not_on_another_clock(data, tmp_path):
    log = data / "broad/07_undisturbed_fast_rotation_B.mat"
    summary = inspect(log, tmp_path, "--no-report")
    assert summary["hints"] == summary["faults"] == []
