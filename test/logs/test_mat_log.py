import contextlib
import random

import numpy as np
import pytest
from scipy.io import loadmat, savemat
from support.bags import read
from transforms3d.quaternions import quat2mat

from distance_keeping.errors import InputError
from distance_keeping.logs import Role, read_truth
from distance_keeping.logs.mat import variables

TRIAL = {
    "imu_gyr": np.zeros((20, 3)),
    "imu_acc": np.ones((20, 3)),
    "opt_quat": np.full((20, 4), 0.5),
    "sampling_rate": 100,
    "info": "text",
}
VICON = {"rots": np.dstack([np.eye(3)] * 5), "ts": np.arange(5.0)}


def test_broad_agrees_with_scipy(data):
    path = data / "broad/01_undisturbed_slow_rotation_A.mat"
    stored, (samples, _) = loadmat(path), read(path, ["imu", "field"])
    assert np.allclose([s.field for s in samples[::2]], stored["imu_mag"] * 1e-6, atol=0)
    assert np.array_equal([s.gyro for s in samples[1::2]], stored["imu_gyr"])
    t, orientation, scored = read_truth(path)
    assert np.allclose(np.diff(t), 0.0035)
    assert np.allclose(orientation, stored["opt_quat"], equal_nan=True, atol=1e-4)
    finite = np.isfinite(stored["opt_quat"]).all(axis=1)
    assert np.array_equal(scored, finite & (stored["movement"][:, 0] == 1))


def test_ese650_gives_counts_as_stored(data):
    path = data / "ese650/imu/imuRaw1.mat"
    samples, notes = read(path)
    assert np.array_equal([s.accel + s.gyro for s in samples], loadmat(path)["vals"].T)
    assert not notes
    with pytest.raises(InputError, match="holds no truth"):
        read_truth(path)


def test_vicon_gaps_are_left_out(data):
    path = data / "ese650/vicon/viconRot6.mat"
    matrices = np.moveaxis(loadmat(path)["rots"], -1, 0)
    finite = np.isfinite(matrices).all(axis=(1, 2))
    samples, notes = read(path, ["truth"])
    assert np.allclose([quat2mat(s.orientation) for s in samples], matrices[finite], atol=1e-4)
    assert f"{(~finite).sum()} rows of rots" in notes
    assert np.array_equal(read_truth(path).scored, finite)


def test_a_cut_file_gives_its_whole_variables(tmp_path):
    savemat(path := tmp_path / "x.mat", TRIAL)
    path.write_bytes(path.read_bytes()[:1400])
    samples, notes = read(path, Role)
    assert len(samples) == 20
    assert "cut off" in notes
    assert "285.714 Hz is assumed" in notes


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("layout", [TRIAL, VICON])
def test_random_damage_gives_a_result_or_a_clear_error(tmp_path, layout, compressed):
    savemat(path := tmp_path / "x.mat", layout, do_compression=compressed)
    whole, generator, results = path.read_bytes(), random.Random(1), 0
    for _ in range(200):
        data = bytearray(whole)
        data[generator.randrange(100, len(data))] = generator.randrange(256)
        path.write_bytes(data)
        with contextlib.suppress(InputError):
            results += bool(read(path, Role)[0])
    assert results > 5


def test_other_layouts_and_oversized_files_are_refused(tmp_path, monkeypatch):
    savemat(path := tmp_path / "x.mat", {"speed": np.zeros(9000)}, do_compression=True)
    with pytest.raises(InputError, match=r"its arrays are \['speed'\]"):
        read(path)
    monkeypatch.setattr(variables, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="more than the limit"):
        read(path)
