"""`distance-keeping compile`."""

import time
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
    from distance_keeping.keeper import DistanceKeeper

    started = time.monotonic()
    with failing_cleanly():
        DistanceKeeper.from_files(*params, namespace=params_namespace)
        folder = install()
    click.echo(f"Ready after {time.monotonic() - started:.1f} s. The machine code is in {folder}")
