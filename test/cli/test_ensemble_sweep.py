"""Sweeps on real processes and a real Dask cluster, which are killed midway."""

import contextlib
import csv
import json
import signal
import socket
import subprocess
import sys
import time

import pytest
from click.testing import CliRunner

from distance_keeping.cli.main import main
from distance_keeping.jobs.sweeps import workers as workers_module

SWEEP = "lorenz63 --members 3,10 --inflation 1.02,10 --missing 0.5 --seeds 12 --analyses 400"
RUNS = 48
SINGLE = "lorenz63 --members 4 --analyses 10 --no-report"


def arguments(words, out):
    return ["ensemble", *words.split(), "--out", str(out)]


def call(words, out):
    return CliRunner().invoke(main, arguments(words, out), catch_exceptions=False)


def summary(out):
    return json.loads((out / "summary.json").read_text())


@contextlib.contextmanager
def process(*words):
    child = subprocess.Popen([sys.executable, "-m", *words], stderr=subprocess.DEVNULL)
    try:
        yield child
    finally:
        child.kill()
        child.wait()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def journalled(out):
    return sum(path.read_bytes().count(b"\n") for path in out.glob(".sweep-*"))


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken")
    assert call(f"{SWEEP} --workers 1", out).exit_code == 0
    return out


def test_every_run_is_a_row_and_the_best_setting_is_named(unbroken):
    rows = list(csv.DictReader((unbroken / "sweep.csv").read_text().splitlines()))
    assert len({(row["members"], row["inflation"], row["seed"]) for row in rows}) == RUNS
    assert {(row["rmse"], row["diverged"]) for row in rows if row["blew_up"] == "1"} == {("", "1")}
    best = [float(r["rmse"]) for r in rows if (r["members"], r["inflation"]) == ("10", "1.02")]
    assert summary(unbroken)["rmse"] == pytest.approx(sum(best) / len(best))
    assert "RMSE at radius none" in (unbroken / "report.html").read_text(encoding="utf-8")
    assert not list(unbroken.glob(".sweep-*"))


def test_a_sweep_resumes_after_sigterm_and_sigkill_and_leaves_no_process(unbroken, tmp_path):
    psutil = pytest.importorskip("psutil")

    def ended(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    for number, code in ((signal.SIGTERM, 143), (signal.SIGKILL, -9)):
        enough = journalled(tmp_path) + 2
        with process("distance_keeping", *arguments(f"{SWEEP} --workers 1", tmp_path)) as command:
            wait_until(lambda enough=enough: journalled(tmp_path) >= enough)
            children = psutil.Process(command.pid).children()
            command.send_signal(number)
            assert command.wait(60) == code
        assert children
        wait_until(lambda children=children: all(map(ended, children)))
    assert not (tmp_path / "sweep.csv").exists()

    assert call("lorenz63 --seeds 2 --analyses 5 --workers 1 --no-report", tmp_path).exit_code == 0
    assert summary(tmp_path)["resumed"] == 0
    assert "Resumed" in call(f"{SWEEP} --workers 2 --no-report", tmp_path).output
    assert 3 <= summary(tmp_path)["resumed"] < RUNS
    assert (tmp_path / "sweep.csv").read_text() == (unbroken / "sweep.csv").read_text()


def test_member_forecasts_on_workers_give_the_same_run(tmp_path):
    call(SINGLE, tmp_path / "here")
    call(f"{SINGLE} --parallel-members --workers 2", tmp_path / "there")
    assert summary(tmp_path / "there") == summary(tmp_path / "here")


def test_a_cluster_that_loses_a_worker_loses_no_result(unbroken, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    contact, out = tmp_path / "scheduler.json", tmp_path / "out"
    local += ["--scheduler-file", str(contact)]
    worker = ["distributed.cli.dask_worker", *local, "--no-nanny", "--nthreads", "1"]
    worker += ["--local-directory", str(tmp_path)]
    with (
        process("distributed.cli.dask_scheduler", *local, "--port", "0"),
        process(*worker) as doomed,
        process(*worker),
        distributed.Client(scheduler_file=str(contact), timeout=120) as client,
    ):
        client.wait_for_workers(2, timeout=120)
        cluster = f"--scheduler {client.scheduler.address}"
        with process(
            "distance_keeping", *arguments(f"{SWEEP} {cluster} --no-report", out)
        ) as sweep:
            wait_until(lambda: journalled(out) >= 2)
            doomed.kill()
            assert journalled(out) < RUNS
            assert sweep.wait(120) == 0
        assert len(client.nthreads()) == 1
        call(f"{SINGLE} --parallel-members {cluster}", tmp_path / "there")
    assert (out / "sweep.csv").read_text() == (unbroken / "sweep.csv").read_text()
    call(SINGLE, tmp_path / "here")
    assert summary(tmp_path / "there") == summary(tmp_path / "here")


def test_a_scheduler_that_is_not_there_or_a_missing_dask_is_named(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers_module, "_CONNECT_TIMEOUT", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        words = f"{SWEEP} --scheduler tcp://127.0.0.1:{deaf.getsockname()[1]}"
        unreachable = call(words, tmp_path / "out")
        monkeypatch.setitem(sys.modules, "distributed", None)
        missing = call(words, tmp_path / "out")
    assert (unreachable.exit_code, missing.exit_code) == (2, 2)
    assert "no Dask scheduler answers" in unreachable.output
    assert "distance_keeping[cluster]" in missing.output
    assert not (tmp_path / "out").exists()
