import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.stats import binom

from distance_keeping.cli.main import main
from distance_keeping.dive import robustness
from distance_keeping.dive.robustness import Disturbances, assess, dives_needed, upper_bound
from distance_keeping.params.control import ControlParams
from distance_keeping.params.vehicle import VehicleModel
from distance_keeping.params.wall import WallParams


def flown(changes, members=3):
    control = ControlParams().updated(changes)
    return [robustness.fly(WallParams(), control, Disturbances(), 0, n) for n in range(members)]


@pytest.mark.parametrize(("events", "trials"), [(0, 100), (3, 50), (9, 10)])
def test_at_the_bound_so_few_events_have_a_chance_of_five_percent(events, trials):
    assert binom.cdf(events, trials, upper_bound(events, trials)) == pytest.approx(0.05)
    assert upper_bound(trials, trials) == 1


@pytest.mark.parametrize("bound", [0.05, 0.01, 1e-4])
def test_dives_needed_is_the_fewest_that_reach_the_bound(bound):
    assert upper_bound(0, dives_needed(bound)) <= bound < upper_bound(0, dives_needed(bound) - 1)


def test_plants_scatter_by_the_identified_sigma_or_else_the_assumed_one():
    changes = {"surge.inertia": 30, "surge.inertia_sigma": 1.5, "surge.bias": -7}
    vehicle, rng = VehicleModel().updated(changes), np.random.default_rng(0)
    draws = [robustness.draw(vehicle, Disturbances(), rng) for _ in range(600)]
    expected = {
        "plant.surge.inertia": (30, 1.5),
        "plant.yaw.inertia": (0.5, 0.1),
        "plant.surge.drag": (70, 21),
        "water.tether_force": (-7, 3),
    }
    for name, (mean, sigma) in expected.items():
        values = [each[name] for each in draws]
        assert np.mean(values) == pytest.approx(mean, abs=0.15 * sigma)
        assert np.std(values) == pytest.approx(sigma, rel=0.12)


def test_sound_gains_are_safe_only_once_there_are_enough_dives():
    dives = flown({})
    result = assess(dives, 1.0, 0.05)
    assert result.verdict == "unproven"
    assert result.rmse < 0.08
    assert assess(dives * 20, 1.0, 0.05).verdict == "safe"
    assert assess(dives * 20, result.peak_percentiles["100"], 0.05).verdict == "marginal"


@pytest.mark.parametrize(
    "changes",
    [
        {"control.surge.bandwidth": 4},
        {"control.surge.bandwidth": 0.05, "control.surge.observer": 0},
    ],
    ids=["oscillating", "limp"],
)
def test_bad_gains_are_unsafe(changes):
    assert assess(flown(changes), 1.0, 0.05).verdict == "unsafe"


def test_the_command_finds_a_distance_too_small_and_says_what_it_assumed(tmp_path):
    model = tmp_path / "vehicle.yaml"
    model.write_text("/**:\n  ros__parameters:\n    vehicle.surge.inertia_sigma: 1.0\n")
    words = ["ensemble", "robustness", "--distance", "0.2", "--members", "4", "--workers", "1"]
    result = CliRunner().invoke(main, [*words, "--params", str(model), "--out", str(tmp_path)])
    assert "Not safe at 0.2 m" in result.output
    assert "min_distance" in result.output
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["touch_upper_bound"] > summary["touch_probability"] == 0
    assert summary["let_gos"] == 4
    assert min(summary["rmse"], summary["spread"]) > 0
    assert "vehicle.surge.inertia" not in summary["assumed_sigmas"]
    assert summary["assumed_sigmas"]["vehicle.yaw.inertia"] == pytest.approx(0.1)
    assert len((tmp_path / "dives.csv").read_text().splitlines()) == 5
    assert "Not safe" in (tmp_path / "report.html").read_text(encoding="utf-8")
