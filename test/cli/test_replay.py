"""`replay` on bags of a simulated dive, whole and with topics left out."""

import json
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from transforms3d.euler import euler2quat, quat2euler

from distance_keeping import samples, sim
from distance_keeping.cli.main import main
from distance_keeping.files.parameters import ParameterFiles
from distance_keeping.jobs.estimates import euler_angles
from distance_keeping.logs import BagWriter, Role, open_log
from distance_keeping.params.wall import WallParams
from distance_keeping.wall import WallEstimator
from distance_keeping.wall.chain import EstimatorChain

DIVE = sim.Scenario(duration=12.0)
FLOWN = DIVE.mistuned(WallParams())
TOPICS = {
    samples.ImuSample: "imu/data_raw",
    samples.HeadingSample: "compass",
    samples.DotsSample: "laser/dots",
    samples.Wrench: "cmd_wrench",
    samples.AttitudeEstimate: "imu/data",
    samples.WallEstimate: "wall/odometry",
}


@pytest.fixture(scope="module")
def heard():
    heard = []
    sim.simulate(DIVE, listener=heard.append)
    return heard


def record(folder, heard, without=()):
    with BagWriter(folder / "bag", [FLOWN]) as bag:
        now = 0.0
        for sample in heard:
            now = max(now, sample.t)
            if (topic := TOPICS.get(type(sample))) and topic not in without:
                bag.write(topic, sample, recorded_at=now)
    return folder / "bag"


def replay(log, out, *options, code=0):
    result = CliRunner().invoke(main, ["replay", str(log), "--out", str(out), *map(str, options)])
    assert result.exit_code == code, result.output
    return result.output


def table(path):
    return np.genfromtxt(path, delimiter=",", skip_header=1, ndmin=2)


def estimates(results):
    return [each for each in results if isinstance(each, samples.WallEstimate)]


def test_it_gives_the_live_estimates_as_tables_and_as_a_bag(heard, tmp_path):
    out = tmp_path / "out"
    assert "The wall was tracked" in replay(record(tmp_path, heard), out, "--bag")
    np.testing.assert_allclose(table(out / "wall.csv"), estimates(heard), atol=1e-5)
    live = [(s.t, *s.orientation) for s in heard if isinstance(s, samples.AttitudeEstimate)]
    np.testing.assert_allclose(table(out / "attitude.csv")[:, :5], live, atol=1e-6)
    with open_log(out / "estimates") as log:
        written = list(log.samples([Role.WALL_ESTIMATE]))
    np.testing.assert_allclose(written, estimates(heard), atol=1e-5)
    page = (out / "report.html").read_text()
    assert "Innovations" in page and "Replayed and recorded orientation" in page


def test_the_users_parameters_override_those_of_the_bag(heard, tmp_path):
    bag, own = record(tmp_path, heard), tmp_path / "own.yaml"
    own.write_text("ekf_node: {ros__parameters: {vehicle.yaw.drag: 2.5}}")
    for options, base in (((), FLOWN), (("--ignore-bag-params",), WallParams())):
        replay(bag, tmp_path / "out", "--no-report", "--params", own, *options)
        used = ParameterFiles([tmp_path / "out/params.yaml"]).resolve(WallParams)
        assert used == base.updated({"vehicle.yaw.drag": 2.5})


def test_broken_parameters_in_a_bag_are_refused_by_name(heard, tmp_path):
    metadata = record(tmp_path, heard[:100]) / "metadata.yaml"
    metadata.write_text(metadata.read_text().replace("control_rate", "control_rat"))
    assert "unknown parameter 'control_rat'" in replay(metadata.parent, tmp_path / "out", code=2)


def test_a_recorded_attitude_reaches_the_wall_estimator_as_it_did_live(heard, tmp_path):
    replay(record(tmp_path, heard, ["imu/data_raw"]), tmp_path / "out", "--no-report")
    node = WallEstimator(FLOWN)  # As ekf_node behind another AHRS, which sends no imu/gyro_bias.
    inputs = [
        samples.ImuSample(s.t, s.rate, s.accel, s.orientation)
        if type(s) is samples.AttitudeEstimate
        else s
        for s in heard
        if TOPICS.get(type(s)) in ("imu/data", "compass", "laser/dots", "cmd_wrench")
    ]
    expected = estimates(result for sample in inputs for result in node.add(sample))
    np.testing.assert_allclose(table(tmp_path / "out/wall.csv"), expected, atol=1e-5)


def test_the_beams_of_a_dvl_give_distance_and_angle(tmp_path):
    with BagWriter(tmp_path / "bag") as bag:
        for step in range(30):
            near = 2.0 + step % 3 * 1e-3
            points = ((near + 0.1, 0.5, 0.0), (near - 0.1, -0.5, 0.0))
            bag.write("dvl/beams", samples.BeamsSample(step / 5, points))
    replay(tmp_path / "bag", tmp_path / "out", "--no-report")
    _, distance, angle, *_ = table(tmp_path / "out/wall.csv")[-1]
    assert (distance, angle) == pytest.approx(
        (2 * np.cos(np.arctan(0.2)), np.arctan(0.2)), abs=0.01
    )


def test_a_compass_and_dots_are_enough(heard, tmp_path):
    bag = record(tmp_path, heard, ["imu/data_raw", "imu/data"])
    assert "has no IMU samples" in replay(bag, tmp_path / "out", "--no-report")
    assert len((tmp_path / "out/attitude.csv").read_text().splitlines()) == 1
    alone = WallEstimator(FLOWN)
    with open_log(bag) as log:
        inputs = list(log.samples([Role.COMPASS, Role.DOTS, Role.WRENCH]))
    expected = estimates(result for sample in inputs for result in alone.add(sample))
    assert len(expected) == len(estimates(heard))
    np.testing.assert_allclose(table(tmp_path / "out/wall.csv"), expected, atol=1e-8)


def test_without_wall_data_it_says_so_and_without_any_it_refuses(heard, tmp_path):
    output = replay(record(tmp_path / "imu", heard, ["laser/dots"]), tmp_path / "out")
    assert "has no laser dots" in output
    assert len((tmp_path / "out/wall.csv").read_text().splitlines()) == 1
    bag = record(tmp_path / "none", heard, ["laser/dots", "imu/data_raw", "imu/data"])
    assert "nothing to replay" in replay(bag, tmp_path / "refused", code=2)
    assert not (tmp_path / "refused").exists()


def test_dropouts_and_rejected_measurements_are_listed(tmp_path):
    lines = ["t,yaw,distance,angle"]
    for step in range(200):
        seen = step % 5 == 0 and not 50 < step < 100 and step <= 160
        lines.append(f"{step / 10},0," + (f"{3 if step == 130 else 1},0" if seen else ","))
    (tmp_path / "log.csv").write_text("\n".join(lines))
    replay(tmp_path / "log.csv", tmp_path / "out", "--no-report")
    np.testing.assert_allclose(table(tmp_path / "out/dropouts.csv"), [[5, 5], [16, 3.9]], atol=0.11)
    innovations = table(tmp_path / "out/innovations.csv")
    assert innovations[innovations[:, -1] == 0, 0].tolist() == [13.0]
    assert json.loads((tmp_path / "out/summary.json").read_text())["dropouts"] == 2


def test_a_replay_under_load_gives_the_same_bytes(heard, tmp_path):
    bag = record(tmp_path, heard)
    replay(bag, tmp_path / "calm", "--bag")
    command = [sys.executable, "-m", "distance_keeping", "replay", bag, "--bag", "--out"]
    with subprocess.Popen([*command, tmp_path / "busy"]) as process:
        while process.poll() is None:
            sum(range(100_000))
    assert process.returncode == 0
    calm, busy = (
        {path.name: path.read_bytes() for path in (tmp_path / name).rglob("*.*")}
        for name in ("calm", "busy")
    )
    assert "report.html" in calm and calm == busy


def test_a_compass_reading_before_the_first_imu_sample_is_dropped_as_in_the_node():
    chain = EstimatorChain()
    chain.add(samples.HeadingSample(0.0, 1.0))
    chain.add(samples.ImuSample(0.01, (0.0, 0.0, 0.0), (0.0, 0.0, 9.81)))
    assert chain.attitude.status().counts["compass"] == 0


def test_euler_angles_are_those_of_transforms3d():
    turns = np.random.default_rng(0).uniform(-3, 3, (50, 3)).tolist()
    orientations = np.array([euler2quat(*turn) for turn in [*turns, (0.3, np.pi / 2, 0.0)]])
    expected = [quat2euler(each) for each in orientations]
    np.testing.assert_allclose(np.transpose(euler_angles(orientations.T)), expected, atol=1e-9)
