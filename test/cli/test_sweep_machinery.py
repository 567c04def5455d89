"""The journal and the local workers, on tasks that cost nothing."""

import os

import pytest
from support.tasks import die_once, thread_limit

from distance_keeping.errors import InputError
from distance_keeping.jobs.sweeps.journal import Journal
from distance_keeping.jobs.sweeps.workers import start_workers


def test_a_journal_cut_anywhere_keeps_its_whole_lines_and_takes_more(tmp_path):
    journal = Journal(tmp_path, ["sweep"])
    results = {0: {"rmse": 0.1 + 0.2}, 1: {"rmse": float("inf")}}
    ends = {}
    for task, result in results.items():
        journal.add(task, result)
        ends[task] = journal.path.stat().st_size
    whole = journal.path.read_bytes()
    for size in range(len(whole) + 1):
        journal.path.write_bytes(whole[:size])
        kept = {task: result for task, result in results.items() if ends[task] <= size}
        assert journal.read() == kept
        journal.add(7, "later")
        assert journal.read() == {**kept, 7: "later"}


def test_a_changed_digit_drops_only_its_line(tmp_path):
    journal = Journal(tmp_path, ["sweep"])
    journal.add(0, 0.125)
    journal.add(1, 0.5)
    journal.path.write_bytes(journal.path.read_bytes().replace(b"0.125", b"0.126"))
    assert journal.read() == {1: 0.5}


def test_another_sweeps_journal_is_never_used(tmp_path):
    first, second = Journal(tmp_path, ["sweep", 1]), Journal(tmp_path, ["sweep", 2])
    first.add(0, 1.0)
    assert second.read() == {}
    second.path.write_bytes(first.path.read_bytes())
    assert second.read() == {}
    assert first.read() == {0: 1.0}


def test_a_killed_process_loses_no_result(tmp_path):
    with start_workers(2, None) as pool:
        results = list(pool.map(die_once, range(12), [tmp_path / "died"] * 12))
    assert results == [n * n for n in range(12)]
    assert pool.losses == 1


def test_a_task_that_kills_every_worker_ends_the_sweep():
    with start_workers(1, None) as pool, pytest.raises(InputError, match="died 4 times"):
        pool.submit(os._exit, 1).result()


def test_workers_get_one_thread_and_the_parent_keeps_its_own(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    with start_workers(1, None) as pool:
        assert pool.submit(thread_limit).result() == "1"
    assert thread_limit() == "8"
