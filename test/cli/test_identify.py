import json
import math
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from support.logs import heard, write_bag
from support.relay import PAPER_SURGE, PAPER_YAW, oscillate

from distance_keeping.cli.main import main
from distance_keeping.files.parameters import ParameterFiles
from distance_keeping.params.control import ControlParams


def identify(log, axis, *options):
    out = log.parent / axis
    result = CliRunner().invoke(
        main,
        ["identify", str(log), "--axis", axis, "--out", str(out), *options],
        catch_exceptions=False,
    )
    return result, None if result.exit_code else json.loads((out / "summary.json").read_text())


def write_csv(folder, column):
    """An experiment from 30 s on, with smooth driving before and after it."""
    axis = PAPER_SURGE if column == "distance" else PAPER_YAW
    axis = replace(axis, bias=0.2, dead_time=0.1, noise=0.001, ticks_per_fix=1)
    t, x, _, command = oscillate(axis, np.random.default_rng(0))
    other = np.sin(np.arange(300) / 17)
    x = np.concatenate([other - other[-1], x, x[-1] + other])
    command = np.concatenate([3 * other, command, 3 * other])
    t = np.arange(len(x)) / 10
    values = {
        "distance": 3 - x,
        "angle": x,
        "yaw": x % math.tau - math.pi,
        "gz": np.gradient(x, t) + 0.005,
    }[column]
    header = f"t,{column},{'force' if column == 'distance' else 'moment'}"
    rows = np.column_stack([t, values, command])
    np.savetxt(folder / "log.csv", rows, delimiter=",", header=header, comments="")
    return folder / "log.csv", axis


@pytest.mark.parametrize("column", ["yaw", "angle", "gz", "distance"])
def test_the_experiment_is_found_in_a_longer_csv(tmp_path, column):
    log, truth = write_csv(tmp_path, column)
    axis = "surge" if column == "distance" else "yaw"
    result, summary = identify(log, axis, "--no-report")
    assert result.exit_code == 0, result.output
    assert 29 < summary["start"] < 60
    found = [summary[name] for name in ("inertia", "drag", "bias")]
    assert found == pytest.approx([truth.inertia, truth.drag, 0.2], rel=0.05)
    assert summary["delay"] == pytest.approx(0.1, abs=0.03)
    assert summary["describing_function"]["inertia"] == pytest.approx(truth.inertia, rel=0.2)
    gains = summary["gains"]
    assert gains["integral"] == pytest.approx(summary["inertia"] * summary["bandwidth"] ** 3)
    params = ParameterFiles([tmp_path / axis / "vehicle.yaml"]).resolve(ControlParams)
    assert getattr(params.vehicle, axis).inertia == pytest.approx(summary["inertia"])


def test_the_describing_function_is_a_method_with_gains(tmp_path):
    log, truth = write_csv(tmp_path, "angle")
    _, summary = identify(log, "yaw", "--method", "describing-function", "--no-report")
    assert summary["inertia"] == summary["describing_function"]["inertia"]
    params = ParameterFiles([tmp_path / "yaw/vehicle.yaml"]).resolve(ControlParams)
    assert params.vehicle.yaw.inertia == pytest.approx(truth.inertia, rel=0.2)
    assert min(summary["gains"].values()) > 0


def test_both_axes_come_from_the_bag_of_an_autotune(tmp_path):
    write_bag(tmp_path / "bag", heard({"autotune": True, "duration": 110}))
    for axis, inertia in (("yaw", 0.5), ("surge", 19.0)):
        result, summary = identify(tmp_path / "bag", axis)
        assert result.exit_code == 0, result.output
        assert summary["inertia"] == pytest.approx(inertia, rel=0.2)
        assert "The model over the record" in (tmp_path / axis / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("t,yaw\n0,0\n1,0\n", "no thrust commands"),
        ("t,moment\n0,0\n1,1\n", "no measurements of yaw"),
        ("t,yaw,moment\n0,0,0\n1,1,1\n2,2,1\n", "a fit needs 15 s"),
    ],
)
def test_a_log_without_manoeuvres_is_refused(tmp_path, text, reason):
    (tmp_path / "log.csv").write_text(text)
    result, _ = identify(tmp_path / "log.csv", "yaw")
    assert result.exit_code == 2
    assert reason in result.output
    assert not (tmp_path / "yaw").exists()


def test_a_poor_fit_is_refused(tmp_path):
    log, _ = write_csv(tmp_path, "angle")
    rows = np.loadtxt(log, delimiter=",", skiprows=1)
    rows[:, 1] += np.random.default_rng(0).normal(0, 0.3, len(rows))
    np.savetxt(log, rows, delimiter=",", header="t,angle,moment", comments="")
    result, _ = identify(log, "yaw")
    assert result.exit_code == 2
    assert "is refused: the model misses the record" in result.output
