"""Identification, diagnosis and the ensemble on real recordings, which no model fits exactly."""

import numpy as np
import pytest
from support.tank_runs import least_squares, prediction_error, read_run

from distance_keeping import jobs
from distance_keeping.files.parameters import ParameterFiles
from distance_keeping.params.control import ControlParams


def run_path(data, number):
    return data / f"piloted/12-01-2024-run{number}.csv"


@pytest.fixture(scope="module")
def identified(data, tmp_path_factory):
    """The summaries of run 8 by axis, and its two parameter files."""
    out = tmp_path_factory.mktemp("identified")
    summaries = {
        axis: jobs.identify_axis(run_path(data, 8), axis=axis, out=out / axis).summary
        for axis in ("yaw", "surge")
    }
    return summaries, [out / axis / "vehicle.yaml" for axis in summaries]


def test_the_manoeuvres_are_fitted_and_not_the_dither(identified):
    yaw, surge = identified[0].values()
    assert (yaw["method"], surge["sensor"]) == ("prediction-error", "speed")
    assert yaw["intervals"]["inertia"][0] < 1.4 < yaw["intervals"]["inertia"][1] < 2
    assert yaw["intervals"]["drag"][0] < 1.2 < yaw["intervals"]["drag"][1] < 3
    assert surge["intervals"]["inertia"][0] < 35 < surge["intervals"]["inertia"][1] < 65
    assert "inertia" not in yaw["undetermined"]
    assert "drag" in yaw["undetermined"]


@pytest.mark.parametrize("axis", ["yaw", "surge"])
def test_the_model_predicts_other_runs_as_well_as_least_squares(data, identified, axis):
    ours = getattr(ParameterFiles(identified[1]).resolve(ControlParams).vehicle, axis)
    plain = least_squares(read_run(run_path(data, 8), axis))
    others = [read_run(run_path(data, number), axis) for number in (2, 4, 6, 10, 14, 16)]
    ratios = [prediction_error(ours, run, 1) / prediction_error(plain, run, 1) for run in others]
    assert np.mean(ratios) < 1


@pytest.mark.parametrize(("thrust", "causes"), [(1.0, []), (0.5, ["thruster_efficiency"])])
def test_another_run_raises_an_alarm_only_with_a_fault(data, identified, tmp_path, thrust, causes):
    rows = np.loadtxt(run_path(data, 2), delimiter=",", skiprows=1)
    rows[:, 3:] /= thrust
    header = "t,yaw,speed,force,moment"
    np.savetxt(tmp_path / "dive.csv", rows, delimiter=",", header=header, comments="")
    result = jobs.diagnose_dive(tmp_path / "dive.csv", params=identified[1], out=tmp_path / "out")
    assert (result.summary["suspects"], list(result.summary["changed"])) == ([], causes)


def test_the_default_model_is_no_baseline_for_another_vehicle(data, tmp_path):
    summary = jobs.diagnose_dive(run_path(data, 4), out=tmp_path).summary
    assert not summary["changed"]
    assert "no model of this vehicle" in summary["verdict"]


def test_the_ensemble_needs_no_wall_and_allows_for_the_models_error(data, tmp_path):
    summary = jobs.ensemble_vehicle(run_path(data, 2), out=tmp_path).summary
    for axis in ("surge", "yaw"):
        found, plain = summary[axis], least_squares(read_run(run_path(data, 2), axis))
        assert (
            abs(found["inertia"] - plain.inertia) < 2 * found["inertia_sigma"] < plain.inertia / 2
        )


@pytest.mark.parametrize(
    ("trial", "suspects"),
    [
        ("07_undisturbed_fast_rotation_B", []),
        ("11_undisturbed_slow_translation_B", []),
        ("29_disturbed_stationary_magnet_B", ["compass"]),
    ],
)
def test_the_compass_is_blamed_only_near_a_magnet(data, tmp_path, trial, suspects):
    summary = jobs.diagnose_dive(data / f"broad/{trial}.mat", out=tmp_path).summary
    assert summary["suspects"][:1] == suspects
