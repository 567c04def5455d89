"""`distance-keeping compile`."""

import contextlib
import gc
import multiprocessing
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import click

from distance_keeping.cli.frame import INPUT, failing_cleanly


@click.command("compile")
@click.option(
    "--params",
    type=INPUT,
    multiple=True,
    metavar="FILE",
    help="The vehicle's parameter files, if they choose other filters than the default ones.",
)
@click.option(
    "--params-namespace",
    metavar="NAME",
    help="The namespace to read, if the parameter files have several.",
)
def compile(params: tuple[Path, ...], params_namespace: str | None) -> None:
    """Compile the nodes' inner loops now, so that they start at once.

    Run it on the vehicle's computer after each install or upgrade. The machine code goes into the
    install, where every user finds it even if that is later made read-only; failing that, into
    ~/.cache/distance_keeping. NUMBA_CACHE_DIR replaces both.
    """
    from distance_keeping.core.kernel_cache import install  # Loading numba would slow --help.

    started = time.monotonic()
    with failing_cleanly(), _without_collecting():
        _build_flight_loop(params, params_namespace)
        folder = install()
    click.echo(f"Ready after {time.monotonic() - started:.1f} s. The machine code is in {folder}")


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler makes millions of objects, which each collection would walk, the last too."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _build_flight_loop(paths: tuple[Path, ...], namespace: str | None) -> None:
    """The attitude filter takes about half the time, so a second process compiles it."""
    from distance_keeping.attitude import AttitudeEstimator
    from distance_keeping.control import Supervisor
    from distance_keeping.files.parameters import ParameterFiles
    from distance_keeping.keeper import DistanceKeeper
    from distance_keeping.lie import quaternion
    from distance_keeping.params.attitude import AttitudeParams
    from distance_keeping.params.control import ControlParams
    from distance_keeping.params.wall import WallParams
    from distance_keeping.wall import WallEstimator

    files = ParameterFiles(paths, namespace)
    attitude = files.resolve(AttitudeParams)

    def compile_attitude() -> None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        AttitudeEstimator(attitude)

    if sys.platform == "linux":  # Elsewhere, forking is unsafe or missing.
        quaternion.conjugate((1.0, 0.0, 0.0, 0.0))  # This loads the compiler, once for both.
        second = multiprocessing.get_context("fork").Process(target=compile_attitude, daemon=True)
        second.start()
        WallEstimator(files.resolve(WallParams))
        Supervisor(files.resolve(ControlParams))
        second.join()
    DistanceKeeper(files)
