"""Single runs of `ensemble lorenz63` and `lorenz96`, and what they refuse."""

import json

import pytest
from click.testing import CliRunner

from distance_keeping.cli.main import main
from distance_keeping.ensemble import (
    FilterSettings,
    automatic_radius,
    default_settings,
    lorenz_geometry,
    twin,
)


def call(words, out):
    arguments = ["ensemble", *words.split(), "--out", str(out)]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def summary_of(words, out):
    result = call(words, out)
    assert result.exit_code == 0, result.output
    return json.loads((out / "summary.json").read_text())


def test_the_defaults_are_the_published_tuning(tmp_path):
    summary = summary_of("lorenz63 --seed 2 --no-report", tmp_path)
    expected = twin("lorenz63", default_settings("lorenz63"), 2)
    assert (summary["rmse"], summary["spread"]) == (expected.rmse, expected.spread)
    assert len((tmp_path / "scores.csv").read_text().splitlines()) == 1002


@pytest.mark.parametrize(
    ("words", "settings"),
    [
        ("--hybrid 0.3 --forgetting 0.9", {"method": "enkf", "hybrid": 0.3, "forgetting": 0.9}),
        (
            "--method eakf --no-rotate --adaptive --additive 0.01 --radius 5",
            {"method": "eakf", "adaptive": True, "additive": 0.01, "radius": 5},
        ),
    ],
)
def test_every_option_reaches_the_filter(tmp_path, words, settings):
    shared = "--members 9 --inflation 1.03 --analyses 30 --variables 12 --missing 0.2 --seed 4"
    summary = summary_of(f"lorenz96 {shared} {words} --no-report", tmp_path)
    chosen = FilterSettings(members=9, inflation=1.03, **settings)
    assert summary["rmse"] == twin("lorenz96", chosen, 4, 30, 12, 0.2).rmse


def test_seven_members_diverge_unless_localised_and_the_report_says_so(tmp_path):
    words = "lorenz96 --members 7 --inflation 1.04 --analyses 300"
    assert summary_of(words, tmp_path)["diverged"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in ("Diverged", "U-shaped", "CRPS", "Sample correlations"):
        assert text in page
    held = summary_of(f"{words} --radius auto --no-report", tmp_path)
    assert (held["method"], held["diverged"]) == ("letkf", False)
    assert held["radius"] == automatic_radius(lorenz_geometry("lorenz96"), 7)
    assert held["rmse"] < 0.35


def test_an_overflow_is_a_result(tmp_path):
    summary = summary_of("lorenz63 --method enkf --inflation 10 --missing 0.95", tmp_path)
    assert (summary["rmse"], summary["diverged"], summary["blew_up"]) == (None, True, True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("lorenz96 --members 1", "one member"),
        ("lorenz96 --members 20,1", "one member"),
        ("lorenz96 --members 1 --radius auto", "one member"),
        ("lorenz96 --members 7,,9", "'' is not a whole number"),
        ("lorenz96 --radius ?", "'?' is not a number or 'auto'"),
        ("lorenz96 --radius nan", "'radius' is nan"),
        ("lorenz96 --radius 4,-1", "'radius' is -1"),
        ("lorenz96 --inflation 0.5", "'inflation' is 0.5"),
        ("lorenz96 --method etkf --radius 0,4", "cannot take a radius"),
        ("lorenz63 --radius 0,4", "cannot take a radius"),
        ("lorenz63 --seeds 2 --missing nan", "missing share"),
        ("lorenz63 --seeds 0", "at least 1"),
        ("lorenz63 --seeds 99999999999999999999", "the limit is"),
        ("lorenz63 --seed 1,2 --seeds 3", "not both"),
        ("lorenz63 --seeds 2 --parallel-members", "single run"),
        ("lorenz63 --seeds 2 --workers 2 --scheduler tcp://", "not both"),
        ("lorenz63 --scheduler tcp://127.0.0.1:port", "not an address"),
        ("robustness --members 1", "--members"),
        ("robustness --distance nan", "'distance' is nan"),
        ("robustness --risk 0", "--risk"),
        ("robustness --gust -1", "'gust' is -1"),
    ],
)
def test_nonsense_is_refused_before_the_run_starts(tmp_path, words, message):
    result = call(words, tmp_path / "out")
    assert result.exit_code == 2
    assert message in result.output
    assert not (tmp_path / "out").exists()
