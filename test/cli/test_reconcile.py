import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from distance_keeping.cli.main import main
from distance_keeping.files.problem import read_problem

EXAMPLES = Path(__file__).parents[2] / "examples" / "heat_exchanger"
MEASURED = (
    "measurements: {feed: {value: 10.2, sigma: 0.1}, top: {value: 6.1, sigma: 0.1}, "
    "bottom: {value: 3.9, sigma: 0.1}}\n"
)
BALANCE = "balances: [{feed: 1, top: -1, bottom: -1}]\n"
SMALLEST = MEASURED + BALANCE
MODEL = MEASURED + (
    "model:\n  inputs: {feed: 10}\n  parameters: {k: {value: 0.6, change: up}}\n  outputs:\n"
    "    top: {value: 6, derivatives: {feed: 0.6, k: 10}}\n"
    "    bottom: {value: 4, derivatives: {feed: 0.4, k: -10}}\n"
)
TABLE = "name,value,sigma\nfeed,10.2,0.1\ntop,6.1,0.1\nbottom,3.9,0.1\n"


@pytest.fixture
def run(tmp_path):
    def call(problem, *options, table=None):
        if isinstance(problem, str):
            (tmp_path / "p.yaml").write_text(problem)
            problem, options = tmp_path / "p.yaml", (*options, "--no-report")
        if table is not None:
            (tmp_path / "m.csv").write_text(table, encoding="utf-16")
        arguments = ["reconcile", str(problem), "--out", str(tmp_path / "out"), *options]
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        if result.exit_code:
            assert result.exit_code == 2
            assert not (tmp_path / "out").exists()
            return result.output
        return json.loads((tmp_path / "out" / "summary.json").read_text())

    return call


def test_the_smallest_problem(run):
    summary = run(SMALLEST)
    assert (summary["chi2"], summary["dof"]) == (pytest.approx(4 / 3), 1)
    assert (summary["accepted"], summary["suspects"], summary["warnings"]) == (True, [], [])
    expected = {"feed": 10.2 - 0.2 / 3, "top": 6.1 + 0.2 / 3, "bottom": 3.9 + 0.2 / 3}
    assert summary["reconciled"] == pytest.approx(expected)


def test_the_summary_describes_the_measurements_as_given(run):
    summary = run(EXAMPLES / "flows.yaml", "--no-report")
    assert (summary["accepted"], summary["dof"]) == (False, 3)
    assert summary["suspects"][:2] == summary["suspect_groups"][0] == ["first_in", "first_out"]
    after = summary["after_removal"]
    assert (summary["removed"], after["accepted"], after["dof"]) == (["first_in"], True, 2)
    assert after["reconciled"]["bypass"] == pytest.approx(1.5, abs=0.1)


def test_the_heat_exchanger_has_a_wrong_meter_and_a_fouled_cooler(run, tmp_path):
    summary = run(EXAMPLES / "problem.yaml")
    assert (summary["removed"], summary["changed"]) == (["heat"], ["first_ua"])
    assert (
        summary["parameters"]["first_ua"]["low"] < 5.4 < summary["parameters"]["first_ua"]["high"]
    )
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert page.index("heat is wrong and first_ua has changed") < page.index("Ridge trace")


def test_jacobians_give_the_closed_form(run):
    summary = run(MODEL + "trust_sigmas: true\n")
    top, feed = 6.1 + 0.2 / 3, 10.2 - 0.2 / 3
    assert summary["parameters"]["k"]["value"] == pytest.approx(0.6 + (top - 0.6 * feed) / 10)
    assert (summary["fit"]["chi2"], summary["fit"]["dof"]) == (pytest.approx(4 / 3), 1)


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        TABLE.replace("sigma", "sigma\n,kg/s,kg/s") + "spare,NaN,0.1\n",
        "Monday\n\n" + TABLE.replace(",", ";").replace(".", ",").replace("value", "Value (kg/s)"),
        TABLE.replace(",", "\t") + "\t\t\n# checked\nspare\t\t\n",
    ],
)
def test_measurements_in_a_csv(run, table):
    assert run("measurements: m.csv\n" + BALANCE, table=table)["chi2"] == pytest.approx(4 / 3)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (None, "m.csv: cannot be read"),
        ("", "no header"),
        (TABLE.replace("top", '"top\nflow"'), "line 3: a quote is not closed"),
        (TABLE.replace("6.1", "six"), "line 3: the value of top, 'six', is not a number"),
        (TABLE.replace("6.1", "6,1"), "line 3: 4 cells"),
        (TABLE.replace("top", "feed"), "line 3: 'feed' is given twice"),
        ("name;value;sigma\nfeed;10,200;1\n", "--decimal"),
    ],
)
def test_a_bad_csv_is_refused(run, table, message):
    assert message in run("measurements: m.csv\n" + BALANCE, table=table)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ("", "is not a problem"),
        (MEASURED, "either 'balances' or a 'model'"),
        (SMALLEST + "format_version: 2", "line 3: format_version is 2"),
        (SMALLEST.replace("balances", "balanses"), "nearest valid name is 'balances'"),
        (SMALLEST.replace("bottom: -1", "botom: -1"), "line 2: 'botom' has no measurement"),
        (SMALLEST.replace("top: -1", "tpo: -1"), "'top' is in no balance"),
        (SMALLEST.replace("top: -1", "top: -1, x: 1") + "unmeasured: []", "'x' is neither"),
        (SMALLEST.replace("0.1}}", "0}}"), "sigma of bottom must be positive"),
        (SMALLEST.replace("10.2", ".nan"), "value of feed must be a finite number"),
        (SMALLEST.replace("10.2", "!!python/name:os.getcwd ''"), "is not supported"),
        (SMALLEST + "confidence: 95", "such as 0.95"),
        (MEASURED + "balances: [feed - top]", "balance 1 must map names"),
        (MEASURED + "balances: [{top: 1}, {top: 2, equals: 1}]", "contradict"),
        (MODEL.replace("k: 10", "kk: 10"), "line 6: 'kk' is unknown"),
        (MODEL.replace("    top", "    tops"), "nearest valid name is 'tops'"),
        (MODEL.replace("change: up", "lower: 1"), "bounds of k"),
    ],
)
def test_a_bad_problem_is_refused(run, problem, message):
    assert message in run(problem).partition("p.yaml")[2]


def test_an_unmeasured_variable_is_not_taken_for_a_slip(run):
    summary = run(MEASURED + "balances: [{feed: 1, top: -1, rest: -1}]")
    assert summary["reconciled"]["rest"] == pytest.approx(4.1)
    assert summary["finding"] == "untested"
    assert "unmeasured: rest" in summary["warnings"][0]


def test_the_version_may_be_quoted(tmp_path):
    (tmp_path / "problem.yaml").write_text(SMALLEST + 'format_version: "1"')
    assert read_problem(tmp_path / "problem.yaml").balances
