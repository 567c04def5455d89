"""offline_node, and the estimators under a log that loops and pauses."""

import json
import os
import signal
import sys

import numpy as np
import pytest
from support.logs import TOPICS, heard, write_bag
from support.ros import Graph

# isort: split
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64, String

from distance_keeping import messages
from distance_keeping.logs import BagWriter, open_log
from distance_keeping.samples import DotsSample, HeadingSample, ImuSample, WallEstimate, Wrench
from distance_keeping.wall.chain import EstimatorChain

OFFLINE = "distance_keeping.ros.offline_node"
STEPS = 400


def dive():
    random = np.random.default_rng(0)
    # A recording starts with whichever topic comes first.
    yield DotsSample(999.85, ((595.0, 390.0), (685.0, 390.0)))
    yield Wrench(999.95, 5.0, 0.0)
    for step in range(STEPS):
        t = 1000.0 + step / 100
        gyro, accel = random.normal(0, 0.002, 3), random.normal((0, 0, 9.81), 0.03)
        yield ImuSample(t, tuple(gyro), tuple(accel))
        if step % 10 == 0:
            yield HeadingSample(t, random.normal(0.3, 0.01))
            yield Wrench(t, 5.0, 0.0)
        if step % 50 == 45:
            yield DotsSample(t - 0.15, ((595.0 - step // 50, 390.0), (685.0 + step // 50, 390.0)))


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs") / "dive"
    with BagWriter(folder) as writer:
        now = 0.0
        for sample in dive():
            now = max(now, sample.t)
            writer.write(TOPICS[type(sample)], sample, recorded_at=now)
    return str(folder)


@pytest.fixture
def graph():
    with Graph() as graph:
        yield graph


def summary_of(graph):
    summaries = graph.record(String, "offline_node/summary", latched=True)
    return json.loads(graph.wait_until(lambda: summaries, "the summary")[0].data)


def test_every_pass_equals_the_offline_chain_and_a_pause_changes_nothing(graph, bag):
    chain = EstimatorChain()
    with open_log(bag) as log:
        results = [result for sample in log.samples() for result in chain.add(sample)[1]]
    expected = [result for result in results if isinstance(result, WallEstimate)]
    assert len(expected) > 30

    graph.start("ukf_node", {"use_sim_time": True})
    graph.start("ekf_node", {"use_sim_time": True}, ["-r", "cmd_wrench:=recorded/cmd_wrench"])
    attitudes, estimates = graph.record(Imu, "imu/data"), graph.record(Odometry, "wall/odometry")
    clock = graph.record(Clock, "/clock", connect=False)
    graph.env["PYTHONPATH"] = os.pathsep.join(sys.path)
    params = {"log": bag, "loop": True, "rate": 4, "wait_for": "ukf_node,ekf_node"}
    player = graph.start("support.pausing_player", params)
    graph.wait_until(lambda: len(attitudes) > 1.3 * STEPS, "the second pass")
    assert graph.probe.count_publishers(f"{graph.namespace}/cmd_wrench") == 0

    player.process.send_signal(signal.SIGUSR1)
    try:
        # A paused `ros2 bag play --clock` goes on sending the same time.
        paused = graph.publisher(Clock, "/clock")
        timer = graph.probe.create_timer(0.025, lambda: paused.publish(clock[-1]))
        for node in ("ukf_node", "ekf_node"):
            assert graph.diagnostics(node, lambda r: "silent" in r["message"])["failures"] == "0"
        timer.cancel()
    finally:
        player.process.send_signal(signal.SIGCONT)
    graph.wait_until(lambda: len(estimates) >= 3 * len(expected), "the third pass")
    graph.wait_until(lambda: len(attitudes) >= 3 * STEPS)

    passes = [[messages.imu_sample(m) for m in attitudes[n * STEPS :][:STEPS]] for n in range(3)]
    assert [each.t for each in passes[0]] == [s.t for s in dive() if isinstance(s, ImuSample)]
    assert passes[0] == passes[1] == passes[2]
    live = [messages.wall_estimate(message) for message in estimates[: 3 * len(expected)]]
    np.testing.assert_allclose(live, expected * 3, rtol=0, atol=1e-9)
    assert player.stop() == 0


def test_playing_waits_for_a_subscriber_and_ends_with_a_summary(graph, bag):
    graph.start(OFFLINE, {"log": bag, "rate": 0, "start_delay": 1})
    graph.diagnostics("offline_node", lambda report: report["mode"] == "waiting for a subscriber")
    samples = graph.record(Imu, "imu/data_raw")
    assert summary_of(graph)["published"]["imu/data_raw"] == STEPS
    graph.wait_until(lambda: len(samples) == STEPS)
    assert list(map(messages.imu_sample, samples)) == [s for s in dive() if type(s) is ImuSample]


def test_a_job_takes_the_parameters_and_publishes_its_summary(graph, bag, tmp_path):
    file, out = tmp_path / "own.yaml", tmp_path / "out"
    file.write_text("/**/ukf_node:\n  ros__parameters: {max_imu_gap: 1.25, use_mag: true}\n")
    params = {"log": bag, "job": "attitude", "out": str(out), "arguments": "--no-report"}
    node = graph.start(OFFLINE, params | {"use_mag": False}, ["--params-file", file])
    summary = summary_of(graph)
    assert "error" not in summary, summary["error"]
    assert summary == json.loads((out / "summary.json").read_text())
    assert summary["rows"] == STEPS
    assert "max_imu_gap: 1.25" in (out / "params.yaml").read_text()
    assert "use_mag: false" in (out / "params.yaml").read_text()
    assert not (out / "report.html").exists()
    progress = graph.record(Float64, "offline_node/progress", latched=True)
    assert graph.wait_until(lambda: progress)[-1].data == 1.0
    assert node.stop() == 0


def test_ctrl_c_cancels_a_job_and_leaves_nothing(graph, tmp_path):
    log, out = tmp_path / "long.csv", tmp_path / "out"
    rows = (f"{step / 100},0,0,0,0,0,9.81\n" for step in range(500_000))
    log.write_text("t,gx,gy,gz,ax,ay,az\n" + "".join(rows))
    node = graph.start(OFFLINE, {"log": str(log), "job": "attitude", "out": str(out)})
    graph.wait_until(lambda: list(out.glob("*/attitude.csv")), "the job to start writing")
    assert node.stop() == 0
    assert not out.exists()


@pytest.mark.parametrize("job", ["play", "attitude"])
def test_a_bad_log_is_named(graph, tmp_path, job):
    log = tmp_path / "bad.csv"
    log.write_text("nothing of use\n")
    node = graph.start(OFFLINE, {"log": str(log), "job": job, "out": str(tmp_path / "out")})
    assert node.wait() == 2
    assert str(log) in node.log
    assert "Traceback" not in node.log


@pytest.fixture(scope="module")
def tuning_bag(tmp_path_factory):
    recorded = heard({"autotune": True, "duration": 40})
    return str(write_bag(tmp_path_factory.mktemp("tuning") / "bag", recorded))


@pytest.mark.parametrize(
    ("job", "arguments", "find"),
    [
        ("identify", "--axis=yaw", lambda summary: summary["inertia"]),
        ("ensemble", "", lambda summary: summary["yaw"]["inertia"]),
        ("diagnose", "", lambda summary: 0.5 * summary["apparent"]["yaw"]["inertia"]["factor"]),
    ],
)
def test_a_job_finds_the_vehicle(graph, tuning_bag, tmp_path, job, arguments, find):
    params = {"log": tuning_bag, "job": job, "out": str(tmp_path / "out")}
    graph.start(OFFLINE, params | {"arguments": f"--no-report {arguments}"})
    summary = summary_of(graph)
    assert "error" not in summary, summary["error"]
    assert find(summary) == pytest.approx(0.5, rel=0.15)
