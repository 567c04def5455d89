"""Many independent runs of one function: in parallel, with progress, and resumable."""

import sys
from collections.abc import Callable, Sequence
from typing import Any

from distance_keeping.files.text import printable
from distance_keeping.jobs.run import Run
from distance_keeping.jobs.sweeps.journal import Journal
from distance_keeping.jobs.sweeps.workers import start_workers


def sweep(
    run: Run,
    label: str,
    function: Callable[..., Any],
    tasks: Sequence[tuple[Any, ...]],
    workers: int | None,
    scheduler: str | None,
    name: Sequence[str] = (),
) -> list[Any]:
    """`function(*task)` for each task, in order.

    A task's repr must hold all that decides its result, and the result must be fit for JSON.
    The journal knows the sweep by `name`, or else by the function's.
    """
    folder = run.out.absolute()  # Not staged: that would be discarded if the run fails.
    journal = Journal(folder, [*(name or (function.__module__, function.__qualname__)), *tasks])
    run.once_published(journal.remove)  # Drawing the report can be interrupted too.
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
            print(f"{kept}; the same command goes on from there.", file=sys.stderr)
        raise
    run.summary.update(runs=len(tasks), resumed=resumed)
    if resumed:
        run.say(f"Resumed: {resumed} of {len(tasks)} runs were already done.")
    if pool.losses:
        run.warn("A worker process was lost. Its runs were repeated, so no result is missing.")
    return [results[index] for index in range(len(tasks))]
