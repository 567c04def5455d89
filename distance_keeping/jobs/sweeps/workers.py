"""Where independent tasks run: in processes on this machine, or on a Dask cluster."""

import contextlib
import functools
import itertools
import logging
import re
import signal
import sys
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent import futures
from typing import Any, TypeVar

from joblib.externals import loky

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
    """A lost worker breaks the whole pool, so the tasks that were in it go to a new one."""

    def __init__(self, count: int) -> None:
        self.backlog = 2 * count
        self._threads = futures.ThreadPoolExecutor(count)
        self._pool = functools.partial(
            loky.get_reusable_executor,
            count,
            env=dict.fromkeys(_THREAD_LIMITS, "1"),
            initializer=signal.signal,  # Ctrl-C is left to the parent.
            initargs=(signal.SIGINT, signal.SIG_IGN),
        )
        self._broken: set[futures.Executor] = set()
        self._closing = False

    def submit(self, fn: Callable[..., _T], /, *args: Any, **kwargs: Any) -> futures.Future[_T]:
        return self._threads.submit(self._insist, functools.partial(fn, *args, **kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the workers now, whatever they are doing."""
        self._closing = True
        self._pool().shutdown(kill_workers=True)
        self._threads.shutdown(cancel_futures=True)

    def _insist(self, task: Callable[[], _T]) -> _T:
        for _ in range(_ATTEMPTS):
            if self._closing:
                raise futures.CancelledError
            pool: futures.Executor = self._pool()
            try:
                return pool.submit(task).result()
            except futures.BrokenExecutor:
                self._broken.add(pool)
                self.losses = len(self._broken)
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
        with _Processes(workers or loky.cpu_count()) as processes:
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
