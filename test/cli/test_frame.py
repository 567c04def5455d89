import csv
import json
import math
import os
import signal
import subprocess
import sys

import click
import numpy as np
import pytest
from click.testing import CliRunner

from distance_keeping.cli.frame import INPUT, command
from distance_keeping.cli.main import main
from distance_keeping.errors import InputError
from distance_keeping.params.wall import WallParams
from distance_keeping.report import Report

TEXT = '=1+1,"<b>\x1b[2J'
STAMP = 1_700_000_000.123456


@command
@click.argument("source", type=INPUT, required=False)
@click.option("--fail")
@click.option("--part", default="a")
def example(run, source, fail, part):
    run.params(WallParams)
    run.table("rows.csv", ["t", "x"]).extend([(STAMP, -1.5), (1, math.nan), (2, TEXT), (3, None)])
    run.path("bag").mkdir()
    (run.path("bag") / part).write_text(part)
    run.summary.update(part=part, nan=math.nan, array=np.array([1.0, math.inf]), flag=np.True_)
    run.say(TEXT)
    run.report(lambda: Report(TEXT, "Fine."))
    if fail == "input":
        raise InputError("x.csv, line 3: bad")
    if fail:
        os.kill(os.getpid(), getattr(signal, fail))


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def call(*arguments):
    return CliRunner().invoke(example, arguments, catch_exceptions=False)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_a_run_leaves_strict_and_inert_results(tmp_path):
    result = call("dive 1.csv")
    out = tmp_path / "results/example-dive-1"
    summary = json.loads((out / "summary.json").read_text(), parse_constant=pytest.fail)
    assert (summary["format_version"], summary["nan"], summary["array"]) == (1, None, [1, None])
    rows = list(csv.reader((out / "rows.csv").read_text().splitlines()))
    assert rows[1:] == [[repr(STAMP), "-1.5"], ["1", ""], ["2", "'=1+1,\"<b>\\x1b[2J"], ["3", ""]]
    assert "<b>" not in (out / "report.html").read_text()
    assert "\\x1b[2J" in result.output


def test_a_subcommand_is_named_as_it_was_typed(tmp_path):
    group = click.Group("main", {"calibrate": click.Group("calibrate", {"imu": example})})
    assert CliRunner().invoke(group, ["calibrate", "imu", "dive.csv"]).exit_code == 0
    summary = json.loads((tmp_path / "results/calibrate-imu-dive/summary.json").read_text())
    assert summary["command"] == "calibrate imu"


@pytest.mark.parametrize(("given", "used"), [(None, "1"), ("4", "4")])
def test_blas_has_one_thread_unless_the_user_chose(monkeypatch, given, used):
    monkeypatch.setattr(os, "environ", {"OPENBLAS_NUM_THREADS": given} if given else {})
    main.get_command(click.Context(main), "ensemble")
    assert os.environ["OPENBLAS_NUM_THREADS"] == used


@pytest.mark.parametrize(("fail", "code"), [("input", 2), ("SIGTERM", 143)])
def test_a_failed_run_changes_nothing(tmp_path, fail, code):
    assert call("--out", "new/deep", "--fail", fail).exit_code == code
    assert contents(tmp_path) == {}
    call("--out", "out")
    before = contents(tmp_path)
    assert call("--out", "out", "--part", "b", "--fail", fail).exit_code == code
    assert contents(tmp_path) == before


def test_a_second_run_replaces_only_the_first(tmp_path):
    call("--out", ".")
    (tmp_path / "notes.txt").write_text("mine")
    assert call("--out", ".", "--part", "b", "--no-report").exit_code == 0
    assert os.listdir("bag") == ["b"]
    assert not (tmp_path / "report.html").exists()
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["rows.csv", "summary.json", "bag/mine"])
def test_a_file_of_the_user_is_never_replaced(tmp_path, name):
    (tmp_path / "bag").mkdir()
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    result = call("--out", ".")
    assert (result.exit_code, "--out" in result.output, contents(tmp_path)) == (2, True, before)


@pytest.mark.parametrize("name", ["out/rows.csv", "out/bag", "out/bag/a"])
def test_an_earlier_result_is_safe_as_an_input(name):
    call("--out", "out")
    assert "is an input" in call(name, "--out", "out").output


def test_a_run_can_be_repeated_from_its_own_parameters(tmp_path):
    call("--out", ".")
    edited = (tmp_path / "params.yaml").read_text() + "# mine\n"
    (tmp_path / "params.yaml").write_text(edited)
    assert call("--out", ".", "--params", "params.yaml").exit_code == 0
    assert (tmp_path / "params.yaml").read_text() == edited
    assert edited.startswith((tmp_path / "params.1.yaml").read_text())


@pytest.mark.parametrize("arguments", [("--params", "x"), ("--params", "."), ("--out", "file/x")])
def test_a_bad_path_gives_one_line(tmp_path, arguments):
    (tmp_path / "file").touch()
    result = call(*arguments)
    assert result.exit_code == 2
    assert result.output.startswith(f"Error: {arguments[1]}: ")
    assert result.output.count("\n") == 1


def test_the_frame_imports_nothing_heavy():
    code = "import sys, distance_keeping.cli.main, distance_keeping.cli.frame; print(*sys.modules)"
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    modules = subprocess.check_output([sys.executable, "-c", code], text=True, env=environment)
    assert not {"numpy", "matplotlib", "jinja2", "rich", "rclpy"} & set(modules.split())
