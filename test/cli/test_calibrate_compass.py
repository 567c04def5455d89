import json
import re

import numpy as np
import pytest
from click.testing import CliRunner
from support.compass import heading_error, motion, readings

from distance_keeping.cli.main import main
from distance_keeping.files.parameters import ParameterFiles
from distance_keeping.params.attitude import AttitudeParams


def calibrate(folder, field):
    rows = np.column_stack([np.arange(len(field)) / 20, field])
    np.savetxt(folder / "log.csv", rows, delimiter=",", header="t,mx,my,mz", comments="")
    arguments = ["calibrate", "compass", str(folder / "log.csv"), "--out", str(folder)]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


@pytest.mark.parametrize("tilt", [2, 80])
def test_the_field_alone_gives_a_file_that_corrects_heading(tmp_path, tilt):
    poses = motion(2, tilt)
    field = 1e-6 * readings(poses, np.random.default_rng(0), soft=np.diag([1.1, 0.9, 1.0]))
    assert calibrate(tmp_path, field).exit_code == 0
    params = ParameterFiles([tmp_path / "calibration.yaml"]).resolve(AttitudeParams)
    bias = (params.mag_bias_x, params.mag_bias_y, params.mag_bias_z)
    assert heading_error(poses, (field - bias) @ np.reshape(params.mag_matrix, (3, 3)).T) < 1.5
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["level"] == bool(summary["warnings"]) == (tilt == 2)
    assert "three sides" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_vehicle_at_rest_gets_no_calibration(tmp_path):
    result = calibrate(tmp_path, 1e-6 * readings(motion(0, 0), np.random.default_rng(0)))
    assert result.exit_code == 2
    assert "log.csv: the motion covers too little" in result.output
    assert not (tmp_path / "calibration.yaml").exists()


@pytest.mark.parametrize(("name", "scatter"), [("bazhin.txt", 2.1), ("jremington_mag3.csv", 1.6)])
def test_public_readings_in_three_bare_columns(data, tmp_path, name, scatter):
    path = data / "magnetometer" / name
    arguments = ["calibrate", "compass", str(path), "--out", str(tmp_path), "--no-report"]
    after = re.search(r"to ([\d.]+)%", CliRunner().invoke(main, arguments).output)
    # What a plain ellipsoid leaves, by the recordings' notes.
    assert float(after[1]) <= scatter


@pytest.mark.parametrize(
    ("name", "scatter"),
    [("bazhin.txt", 0.025), ("nliaudat.txt", 0.01), ("vn100_walk_circle.csv", 0.01)],
)
def test_real_tumbles_and_level_turns_end_with_a_steady_strength(tmp_path, data, name, scatter):
    arguments = ["calibrate", "compass", str(data / "magnetometer" / name), "--out", str(tmp_path)]
    assert CliRunner().invoke(main, [*arguments, "--no-report"]).exit_code == 0
    assert json.loads((tmp_path / "summary.json").read_text())["scatter_after"] < scatter
