import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.spatial.transform import Rotation

from distance_keeping.calibrate import (
    ImuRecording,
    calibrate_imu,
    calibrate_imu_from_poses,
    time_offset,
)
from distance_keeping.cli.main import main
from distance_keeping.errors import InputError
from distance_keeping.files.parameters import ParameterFiles
from distance_keeping.params.attitude import AttitudeParams

GYRO = np.array([[0, 0, 57.0], [64, 0, 0], [0, 62, 0]])
ACCEL = np.diag([-10.6, -10.5, 10.4])
FACES = np.vstack([np.eye(3), -np.eye(3)])


def waved(seed=0, amplitude=(0.8, 0.8, 0.8), offset=0.4):
    """5 s of rest and 35 s of turning, in counts."""
    rng = np.random.default_rng(seed)
    t = np.arange(0, 40, 0.01)
    frequencies = rng.uniform(0.4, 2.5, (3, 3, 1))

    def pose(t):
        angles = np.sin(frequencies * t).mean(axis=0) * np.clip((t - 5) / 2, 0, 1)
        return Rotation.from_rotvec(angles.T * amplitude)

    rate = (pose(t - 1e-4).inv() * pose(t + 1e-4)).as_rotvec() / 2e-4
    gyro = rate @ GYRO.T + 370 + rng.normal(0, 0.7, rate.shape)
    accel = pose(t).inv().apply([0, 0, 9.81]) @ ACCEL.T + 500 + rng.normal(0, 0.7, rate.shape)
    seen = pose(t) * Rotation.from_rotvec(rng.normal(0, 0.002, rate.shape))
    truth = np.roll(seen.as_quat(), 1, axis=1)
    return ImuRecording("waved", t, gyro.round(), accel.round(), t + offset, truth)


def posed(directions):
    rng = np.random.default_rng(0)
    force = 9.81 * np.repeat(directions, 300, axis=0) * [1.02, 0.97, 1.0] + [0.2, -0.1, 0.3]
    gyro = rng.normal(0.01, 0.002, force.shape)
    return ImuRecording("posed", np.arange(len(force)) / 100, gyro, rng.normal(force, 0.03))


def call(*arguments):
    return CliRunner().invoke(main, ["calibrate", "imu", *map(str, arguments)])


@pytest.mark.parametrize("offset", [-0.65, 0.013, 1.7e9])
def test_the_time_offset_is_found_on_any_clock(offset):
    _, t, gyro, _, truth_t, truth = waved(offset=offset)
    assert time_offset(t, gyro, truth_t[300:], truth[300:]) == pytest.approx(offset, abs=0.002)


def test_a_weak_axis_is_right_despite_a_frozen_gyro_a_jump_and_gaps():
    recording = waved(amplitude=(0.8, 0.8, 0.05))
    recording.gyro[900:1050] = 382
    recording.accel[1500] = recording.truth_orientation[2000:2100] = np.nan
    recording.truth_orientation[3000:3050] = [0.8, 0.6, 0, 0]
    result = calibrate_imu([recording])
    assert np.linalg.inv(result.gyro.matrix) == pytest.approx(GYRO, rel=0.01, abs=1e-9)
    assert np.linalg.inv(result.accel.matrix) == pytest.approx(ACCEL, rel=0.01, abs=1e-9)
    assert result.gyro.offset == pytest.approx([370] * 3, abs=0.15)
    assert result.accel.offset == pytest.approx([500] * 3, abs=1)


def test_errors_are_as_large_as_their_sigmas():
    scores = []
    for seed in range(8):
        gyro, accel, *_ = calibrate_imu([waved(seed)])
        scores += [
            (gyro.sensitivity - [64, 62, 57]) / gyro.sensitivity_sigma,
            (gyro.bias - 370) / gyro.bias_sigma,
            (accel.sensitivity - ACCEL.diagonal()) / accel.sensitivity_sigma,
            (accel.bias - 500) / accel.bias_sigma,
        ]
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.6


def test_a_crooked_mount_gives_cross_terms():
    recording, turn = waved(), Rotation.from_euler("z", 0.4).as_matrix()
    result = calibrate_imu([recording._replace(gyro=recording.gyro @ turn.T)])
    assert result.gyro.matrix @ turn @ GYRO == pytest.approx(np.eye(3), abs=0.01)


def test_an_axis_that_never_turns_follows_the_others_with_a_warning():
    recording = waved()
    recording.gyro[:, 0] = np.random.default_rng(1).normal(370, 0.7, len(recording.t))
    result = calibrate_imu([recording])
    assert result.gyro.sensitivity[2] == pytest.approx(63, abs=1.5)
    assert "gyro's z sensitivity is poorly determined" in result.warnings[0]


@pytest.mark.parametrize("amplitude", [(0, 0, 0), (0, 0, 1), (1, 0, 0)])
def test_too_little_motion_is_refused(amplitude):
    with pytest.raises(InputError, match=r"waved: .*too little motion"):
        calibrate_imu([waved(amplitude=amplitude)])


def test_the_truth_of_another_motion_is_refused():
    with pytest.raises(InputError, match="does not follow"):
        calibrate_imu([waved()._replace(truth_orientation=waved(5).truth_orientation)])


@pytest.mark.parametrize(
    "directions", [FACES[:1], FACES[:5], [(np.cos(a), np.sin(a), 0) for a in range(6)]]
)
def test_too_few_poses_are_refused(directions):
    with pytest.raises(InputError, match="too few"):
        calibrate_imu_from_poses([posed(directions)])


def test_still_poses_give_a_parameter_file(tmp_path):
    table = np.column_stack(posed(FACES)[1:4])
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header="t,gx,gy,gz,ax,ay,az", comments="")
    assert call(tmp_path / "a.csv", "--out", tmp_path).exit_code == 0
    params = ParameterFiles([tmp_path / "calibration.yaml"]).resolve(AttitudeParams)
    assert params.accel_matrix[::4] == pytest.approx([1 / 1.02, 1 / 0.97, 1], abs=0.002)
    assert params.accel_offset == pytest.approx([0.2, -0.1, 0.3], abs=0.01)
    assert params.gyro_offset == pytest.approx([0.01] * 3, abs=0.001)


def test_each_log_needs_its_truth(tmp_path):
    result = call("a.csv", "b.csv", "--truth", "c.csv", "--out", tmp_path)
    assert result.exit_code == 2
    assert "one for each LOG" in result.output


@pytest.mark.parametrize("numbers", ["1", "2", "3", "6", "1236"])
def test_the_course_recordings_give_the_same_sensor(data, tmp_path, numbers):
    logs = [data / f"ese650/imu/imuRaw{n}.mat" for n in numbers]
    truths = [f"--truth={data}/ese650/vicon/viconRot{n}.mat" for n in numbers]
    assert call(*logs, *truths, "--out", tmp_path, "--no-report").exit_code == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["gyro"]["channels"] == [1, 2, 0]
    assert summary["gyro"]["sensitivity"] == pytest.approx([64.6, 62.4, 57.1], rel=0.01)
    assert summary["gyro"]["bias"] == pytest.approx([373.6, 375.4, 369.6], abs=0.2)
    assert summary["accel"]["sensitivity_mv"] == pytest.approx([-34.4, -34.2, 34.0], rel=0.05)
    expected = [0.026 if n in "12" else 0.007 for n in numbers]
    assert [each["offset"] for each in summary["time_offsets"]] == pytest.approx(expected, abs=2e-3)
