"""Every public recording opens with its published counts, and gives a sound attitude."""

from collections import Counter

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.io import whosmat
from scipy.spatial.transform import Rotation
from support.bags import read

from distance_keeping.cli.main import main
from distance_keeping.logs import open_log, read_truth

TOTALS = {
    "sqlite3_talker": 20,
    "mcap_talker": 20,
    "sqlite3_convert_a": 150,
    "mcap_wbag": 6074,
    "mcap_service_events": 10,
    "zstd_files_no_metadata": 775,
    "zstd_messages": 1127,
    "empty_compressed": 0,
    "bluerov2_no_imu": 3710,
}
STREAMS = {
    "px4.ulg": {"sensor_combined": 1298, "vehicle_magnetometer": 319},
    "ardrone_imu.bag": {"/ardrone/imu": 4308, "/ardrone/mag": 4308},
    "phidgets_imu_upside_down.bag": {"/imu/data_raw": 13_964, "/imu/mag": 13_964},
    "husky_test1.bag": {"/imu/data": 11_865},
    "small.tlog": {"ATTITUDE": 5245, "RAW_IMU": 528, "SERVO_OUTPUT_RAW": 528},
    "bench.tlog": {"ATTITUDE": 2392, "SERVO_OUTPUT_RAW": 484},
    "small.BIN": {"IMU": 594, "MAG[0]": 237, "MAG[1]": 237, "ATT": 237},
}


def test_every_recording_opens_with_its_counts(data, capfd):
    files = [p for p in data.rglob("*") if p.suffix in (".mat", ".bag", ".tlog", ".BIN", ".ulg")]
    paths = [*files, *(data / "csv").iterdir(), *(data / "rosbag2").iterdir()]
    assert {path.name for path in paths} >= {*TOTALS, *STREAMS}
    for path in paths:
        with open_log(path) as log:
            counts = Counter(entry.stream for entry in log.scan())
        assert all(stream.count in (None, counts[stream.name]) for stream in log.streams), path
        if path.name in TOTALS:
            assert counts.total() == TOTALS[path.name], path
        elif path.name in STREAMS:
            assert counts.items() >= STREAMS[path.name].items(), path
        elif path.suffix == ".mat":
            assert set(counts.values()) == {max(whosmat(path)[0][1])}, path
        else:
            assert counts["imu"] == pytest.approx(81 * 59, rel=0.02), path
        assert sum("bad packet" in note for note in log.notes) == 4 * (path.name == "small.tlog")
    assert capfd.readouterr() == ("", "")


def estimate(path, out):
    result = CliRunner().invoke(main, ["attitude", str(path), "--out", str(out), "--no-report"])
    assert result.exit_code == 0, result.output
    rows = np.loadtxt(out / "attitude.csv", delimiter=",", skiprows=1, usecols=range(5))
    return rows[:, 0], rotation(rows[:, 1:])


def rotation(quaternions):
    return Rotation.from_quat(np.roll(quaternions, -1, axis=1))


def median_tilt(orientation, up):
    """Degrees between the estimated up and another, both in the body."""
    cosine = np.sum(orientation.inv().apply([0, 0, 1]) * up, axis=1) / np.linalg.norm(up, axis=1)
    return np.degrees(np.median(np.arccos(cosine.clip(-1, 1))))


@pytest.mark.parametrize(
    ("name", "tilt", "declination"),
    [
        # The declination is each log's COMPASS_DEC. Its AHRS_TRIM tilts by 1.7 and 2.2 degrees.
        ("ardusub/small.tlog", 2.5, 0.2746),
        ("ardusub/small.BIN", 2.5, 0.2618),
        ("broad/01_undisturbed_slow_rotation_A.mat", 1.5, 0.0),
    ],
)
def test_attitude_agrees_with_the_reference(data, tmp_path, name, tilt, declination):
    t, orientation = estimate(data / name, tmp_path)
    truth = read_truth(data / name)
    nearest = np.searchsorted(truth.t, t - 1e-5).clip(max=len(truth.t) - 1)
    scored = truth.scored[nearest]
    orientation, reference = orientation[scored], rotation(truth.orientation[nearest[scored]])
    assert median_tilt(orientation, reference.inv().apply([0, 0, 1])) < tilt
    error = Rotation.from_euler("z", -declination) * orientation * reference.inv()
    assert np.degrees(np.median(error.magnitude())) < 5.0


@pytest.mark.parametrize("name", [name for name in STREAMS if name.endswith(".bag")])
def test_attitude_agrees_with_gravity(data, tmp_path, name):
    t, orientation = estimate(data / "ros1" / name, tmp_path)
    imu, _ = read(data / "ros1" / name)
    assert len(t) > 0.99 * len(imu)
    nearest = np.searchsorted([sample.t for sample in imu], t - 1e-5)
    assert median_tilt(orientation, np.array([imu[i].accel for i in nearest])) < 5.0


def test_the_orientation_of_an_imu_serves_as_truth(data):
    path = data / "ros1/husky_test1.bag"
    expected = [sample.orientation for sample in read(path)[0]]
    assert np.allclose(read_truth(path).orientation, expected, atol=1e-4)


@pytest.mark.parametrize(("name", "count"), [("small.tlog", 528), ("small.BIN", 237)])
def test_an_ardusub_log_gives_a_thrust_for_each_output_message(data, name, count):
    thrusts = np.array(read(data / "ardusub" / name, ["wrench"])[0])
    assert len(thrusts) == count
    assert np.isfinite(thrusts).all()
