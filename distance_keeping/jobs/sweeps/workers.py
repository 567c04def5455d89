"""Where independent tasks run: in processes on this machine, or on a Dask cluster."""

import contextlib
import functools
import itertools
import logging
import multiprocessing
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent import futures
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from distance_keeping import __version__
from distance_keeping.errors import InputError

_T = TypeVar("_T")

_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_ATTEMPTS = 4
"""A task that loses this many workers is itself the cause."""
_CONNECT_TIMEOUT = 5.0
_CLUSTER_BACKLOG = 2000
"""Tasks handed to a scheduler at one time."""


class Workers(futures.Executor):
    """An executor that repeats the task of a worker which is lost."""

    backlog: int
    losses = 0
    """Of local processes. A cluster keeps its own count."""

    def completed(
        self, function: Callable[..., _T], tasks: Mapping[int, tuple[Any, ...]]
    ) -> Iterator[tuple[int, _T]]:
        """Each task's key and `function(*task)`, in the order in which they finish."""
        waiting = iter(tasks.items())
        running: dict[futures.Future[_T], int] = {}
        while True:
            for key, task in itertools.islice(waiting, self.backlog - len(running)):
                running[self.submit(function, *task)] = key
            if not running:
                return
            done, _ = futures.wait(running, return_when=futures.FIRST_COMPLETED)
            # Results first, so that a failure takes none with it.
            for future in sorted(done, key=lambda each: each.cancelled() or bool(each.exception())):
                yield running.pop(future), future.result()


class _Processes(Workers):
    """Each thread tends a pool of one process: a shared pool would break as a whole."""

    def __init__(self, count: int) -> None:
        self.backlog = 2 * count
        self._threads = futures.ThreadPoolExecutor(count)
        self._pools: dict[int, futures.ProcessPoolExecutor] = {}
        # Not forked: BLAS reads its thread limit only when it is loaded.
        self._context = multiprocessing.get_context("spawn")
        self._lifeline, self._held_end = self._context.Pipe(duplex=False)

    def submit(self, fn: Callable[..., _T], /, *args: Any, **kwargs: Any) -> futures.Future[_T]:
        return self._threads.submit(self._insist, functools.partial(fn, *args, **kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the workers now, whatever they are doing."""
        self._held_end.close()
        self._threads.shutdown(cancel_futures=True)
        for pool in self._pools.values():
            pool.shutdown()
        self._lifeline.close()

    def _insist(self, task: Callable[[], _T]) -> _T:
        thread = threading.get_ident()
        for _ in range(_ATTEMPTS):
            if self._held_end.closed:
                raise futures.CancelledError
            if thread not in self._pools:
                self._pools[thread] = futures.ProcessPoolExecutor(
                    1, self._context, _follow_parent, (self._lifeline,)
                )
            try:
                return self._pools[thread].submit(task).result()
            except futures.BrokenExecutor:
                self._pools.pop(thread).shutdown()
                self.losses += not self._held_end.closed
        raise InputError(
            f"a worker died {_ATTEMPTS} times on one task, perhaps for lack of memory; "
            "try fewer --workers"
        )


class _Cluster(Workers):
    backlog = _CLUSTER_BACKLOG

    def __init__(self, client: Any) -> None:
        self._executor: futures.Executor = client.get_executor(pure=False)

    def submit(self, fn: Callable[..., _T], /, *args: Any, **kwargs: Any) -> futures.Future[_T]:
        # Bound, or Dask would search the arguments for tasks and rebuild their containers.
        return self._executor.submit(functools.partial(fn, *args, **kwargs))


@contextlib.contextmanager
def start_workers(workers: int | None, scheduler: str | None) -> Generator[Workers, None, None]:
    """The cluster at `scheduler`, else `workers` local processes, else one for each core."""
    if scheduler is None:
        with _single_threaded_children(), _Processes(workers or _cores()) as processes:
            yield processes
    elif workers:
        raise InputError("give --workers or --scheduler, not both: a cluster has its own workers")
    else:
        with _connected(scheduler) as cluster:
            yield cluster


@contextlib.contextmanager
def _connected(address: str) -> Generator[Workers, None, None]:
    place = f"--scheduler {address}"
    # Checked here, since a client that is given a malformed address hangs as it closes.
    parts = re.fullmatch(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[\w:.%]+\]):(\d{1,5})", address)
    if not parts or not 0 < int(parts[1]) < 2**16:
        raise InputError(f"{place}: not an address such as tcp://HOST:8786")
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise InputError(
            f"{place}: Dask is not installed; pip install 'distance_keeping[cluster]'"
        ) from error
    # Dask logs tracebacks of the failures that are put into words here.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    connect: Any = Client
    try:
        client = connect(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{place}: no Dask scheduler answers there: {error}") from error
    with contextlib.closing(client):
        cluster = _Cluster(client)
        if not client.nthreads():
            print(f"Waiting for a worker to join {address}.", file=sys.stderr)
        _check_installation(cluster, place)
        try:
            yield cluster
        except KilledWorker as error:
            raise InputError(f"{place}: one task killed every worker that tried it") from error
        except Exception as error:
            if isinstance(error, futures.CancelledError) or client.status != "running":
                raise InputError(f"{place}: the scheduler was lost") from error
            raise


def _check_installation(cluster: Workers, place: str) -> None:
    try:
        version = cluster.submit(_version).result()
    except Exception as error:  # Dask passes on whatever the other side raised.
        raise InputError(f"{place}: the cluster cannot run distance_keeping: {error!r}") from error
    if version != __version__:
        raise InputError(f"{place}: a worker has version {version}, and this is {__version__}")


def _version() -> str:
    return __version__


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def _single_threaded_children() -> Generator[None, None, None]:
    before = {name: os.environ[name] for name in _THREAD_LIMITS if name in os.environ}
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    try:
        yield
    finally:
        for name in _THREAD_LIMITS:
            del os.environ[name]
        os.environ.update(before)


def _follow_parent(lifeline: Connection) -> None:
    """In a worker: leave Ctrl-C to the parent, and end when it closes `lifeline` or dies."""

    def watch() -> None:
        with contextlib.suppress(OSError):
            lifeline.poll(None)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
