"""Many independent runs of one function: in parallel, with progress, and resumable."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from distance_keeping.cli._journal import Journal
from distance_keeping.cli._workers import start_workers
from distance_keeping.cli.run import Run
from distance_keeping.files.text import printable


def sweep(
    run: Run,
    label: str,
    function: Callable[..., Any],
    tasks: Sequence[tuple[Any, ...]],
    workers: int | None,
    scheduler: str | None,
) -> list[Any]:
    """`function(*task)` for each task, in order.

    A task's repr must hold all that decides its result, and the result must be fit for JSON.
    """
    folder = run.out.absolute()  # Not staged: that would be discarded if the run fails.
    journal = Journal(folder, [function.__module__, function.__qualname__, *tasks])
    _remove_once_published(journal, folder / "summary.json")
    results = journal.read()
    resumed = len(results)
    left = {index: task for index, task in enumerate(tasks) if index not in results}
    try:
        with start_workers(workers, scheduler) as pool, run.progress(label, len(tasks)) as update:
            update(resumed, f"{resumed} of {len(tasks)}")
            for index, result in pool.completed(function, left):
                journal.add(index, result)
                results[index] = result
                update(len(results), f"{len(results)} of {len(tasks)}")
    except BaseException:
        if results:
            kept = f"{len(results)} of {len(tasks)} runs are kept in {printable(str(folder))}"
            click.echo(f"{kept}; the same command goes on from there.", err=True)
        raise
    run.summary.update(runs=len(tasks), resumed=resumed)
    if resumed:
        run.say(f"Resumed: {resumed} of {len(tasks)} runs were already done.")
    if pool.losses:
        run.warn("A worker process was lost. Its runs were repeated, so no result is missing.")
    return [results[index] for index in range(len(tasks))]


def _remove_once_published(journal: Journal, summary: Path) -> None:
    """The journal must outlast the drawing of the report, which can be interrupted too."""

    def identity() -> tuple[int, int] | None:
        return (summary.stat().st_ino, summary.stat().st_mtime_ns) if summary.exists() else None

    def tidy() -> None:
        if identity() != before:
            journal.remove()

    before = identity()
    click.get_current_context().call_on_close(tidy)
