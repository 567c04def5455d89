import json

import numpy as np
import pytest
from click.testing import CliRunner
from support.logs import heard, write_bag

from distance_keeping import samples
from distance_keeping.cli.main import main
from distance_keeping.files.parameters import write_parameters

WRONG = {"surge.inertia": 27, "surge.drag": 45, "yaw.inertia": 0.35, "yaw.drag": 2.2}


@pytest.fixture(scope="module")
def tuning():
    return heard({"autotune": True, "duration": 75})


def estimate(folder, recorded, *options):
    write_parameters(folder / "wrong.yaml", {f"vehicle.{k}": v for k, v in WRONG.items()})
    words = [write_bag(folder / "bag", recorded), "--params", folder / "wrong.yaml", *options]
    result = CliRunner().invoke(
        main, ["ensemble", "vehicle", "--out", str(folder / "out"), *map(str, words)]
    )
    assert result.exit_code in (0, 2), result.exception
    return result, result.exit_code or json.loads((folder / "out/summary.json").read_text())


def test_a_wrong_model_is_put_right(tuning, tmp_path):
    _, summary = estimate(tmp_path, tuning)
    surge, yaw = summary["surge"], summary["yaw"]
    assert (surge["inertia"], yaw["inertia"]) == pytest.approx((19, 0.5), rel=0.12)
    assert (surge["drag"], yaw["drag"]) == pytest.approx((70, 1.5), rel=0.3)
    assert 0.6 < summary["rmse"] / summary["spread"] < 1.5
    assert sum(surge["ranks"]) > 140
    history = np.genfromtxt(tmp_path / "out/surge.csv", delimiter=",", names=True)
    assert history["inertia_sigma"][-1] < history["inertia_sigma"][0] / 5
    t, distance = np.array([each[:2] for each in tuning if isinstance(each, samples.Truth)]).T
    assert np.std(history["position"] + np.interp(history["t"], t, distance)) < 0.02
    assert (tmp_path / "out/report.html").read_text().count("<img") == 6


@pytest.mark.parametrize("method", ["enkf", "letkf"])
def test_other_methods_work_with_a_compass_and_no_imu(tuning, tmp_path, method):
    recorded = [each for each in tuning if not isinstance(each, samples.ImuSample)]
    _, summary = estimate(tmp_path, recorded, "--method", method, "--members", 60, "--no-report")
    assert summary["surge"]["inertia"] == pytest.approx(19, rel=0.25)
    assert summary["yaw"]["inertia"] == pytest.approx(0.5, rel=0.25)


def test_a_looped_log_is_used_once(tuning, tmp_path):
    result, summary = estimate(tmp_path, tuning + tuning[:3000], "--no-report")
    assert "longest stretch (75 s)" in result.output
    assert summary["surge"]["inertia"] == pytest.approx(19, rel=0.12)


def test_runaway_inflation_is_a_result(tuning, tmp_path):
    result, summary = estimate(tmp_path, tuning, "--inflation", 3)
    assert summary["diverged"]
    assert "diverged" in result.output


@pytest.mark.parametrize(
    ("without", "options", "cause"),
    [
        (samples.Wrench, (), "no thrust commands"),
        (samples.DotsSample, (), "0 usable wall fixes"),
        ((), ("--members", 1), "one member"),
        ((), ("--radius", 2), "nothing to localise"),
    ],
)
def test_what_is_missing_is_named(tuning, tmp_path, without, options, cause):
    recorded = [each for each in tuning[:2000] if not isinstance(each, without)]
    result, code = estimate(tmp_path, recorded, *options)
    assert code == 2
    assert cause in result.output
