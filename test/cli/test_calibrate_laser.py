import json

import numpy as np
import pytest
from click.testing import CliRunner
from support.rigs import ASKEW, NARROW, bias, sightings, true_dots

from distance_keeping.cli.main import main
from distance_keeping.files.parameters import ParameterFiles
from distance_keeping.laser import Rig
from distance_keeping.logs import BagWriter
from distance_keeping.params.wall import WallParams
from distance_keeping.samples import DotsSample, WallFix

HEADER = "frame,u0,v0,u1,v1,distance,angle"


def table(laser, scales=(1, 1)):
    views = sightings(laser, np.random.default_rng(0))
    known = np.column_stack([views.distance, views.angle]) * scales
    rows = np.hstack([views.pixels.reshape(-1, 4), known])
    return "".join(f"\nf{i}.png," + ",".join(f"{x:.4f}" for x in row) for i, row in enumerate(rows))


def calibrate(folder, text=None, *options):
    if text is not None:
        (folder / "log").write_text(text, encoding="utf-8")
    arguments = ["calibrate", "laser", str(folder / "log"), "--out", str(folder / "out"), *options]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def calibrated(folder):
    return ParameterFiles([folder / "out/calibration.yaml"]).resolve(WallParams)


@pytest.mark.parametrize("true", [ASKEW, NARROW])
def test_a_csv_gives_the_beams_the_curve_and_a_warning_if_narrow(tmp_path, true):
    result = calibrate(
        tmp_path, HEADER + table(true) + "\nunseen,,,,,1,0\nSum,8e4,6e4,9e4,6e4,172,0"
    )
    params = calibrated(tmp_path)
    assert (np.abs(bias(params.laser, true)) < [0.01, np.radians(1)]).all()
    assert ("too narrow" in result.output) == (true is NARROW)
    curve = Rig(params.camera, params.laser.updated({"model": "curve"}))
    dots = DotsSample(0.0, true_dots(true, 1.2, 0.0).tolist())
    assert curve.measure(dots).distance == pytest.approx(1.2, abs=0.01)
    errors = json.loads((tmp_path / "out/summary.json").read_text())["errors"]
    assert errors[-1]["angle_noise"] > 10 * errors[0]["angle_noise"]
    assert "by range" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_spreadsheet_with_units_and_decimal_commas(tmp_path):
    text = "\ufeffTank\nframe,U0,V0,U1,V1,Distance (cm),Angle [deg]" + table(ASKEW, (100, 57.2958))
    calibrate(tmp_path, text.replace(",", ";").replace(".", ","), "--no-report")
    assert calibrated(tmp_path).laser.origins == pytest.approx(ASKEW.origins, abs=1e-3)


def test_a_bag_pairs_the_dots_with_the_wall_at_their_stamps(tmp_path):
    with BagWriter(tmp_path / "log") as bag:
        for t in np.arange(1, 20, 0.25).tolist():
            bag.write("wall/measured", WallFix(t, 0.4 + t / 10, t / 50))
            dots = true_dots(ASKEW, 0.4 + (t + 0.1) / 10, (t + 0.1) / 50)
            bag.write("laser/dots", DotsSample(t + 0.1, tuple(map(tuple, dots.tolist()))))
    assert calibrate(tmp_path, None, "--no-report").exit_code == 0
    assert bias(calibrated(tmp_path).laser, ASKEW) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "neither a bag nor a CSV"),
        (HEADER, "no rows"),
        ("u0,v0,u1,v1,distance\n1,2,3,4,1", "no column holds angle"),
        (HEADER + "\na,1,2,x,4,1,0", "line 2, column 4"),
        (HEADER + "\na,1,2,3", "4 cells"),
        (HEADER + "\na,1,2,3,4,1,20", "angle [deg]"),
        (HEADER + "\na,,,,,1,0", "too few distances"),
        pytest.param(HEADER + table(ASKEW, (100, 1)), "in metres", id="centimetres"),
    ],
)
def test_bad_input_is_refused_with_its_cause(tmp_path, text, cause):
    result = calibrate(tmp_path, text)
    assert (result.exit_code, cause in result.output) == (2, True), result.output
    assert not (tmp_path / "out/calibration.yaml").exists()
