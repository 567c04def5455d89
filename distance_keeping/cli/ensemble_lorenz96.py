"""`distance-keeping ensemble lorenz96`."""

from typing import Any

import click

from distance_keeping.cli._lorenz import EPILOG, lorenz_options, run_lorenz
from distance_keeping.cli.frame import Run, command


@command
@lorenz_options
@click.option("--variables", type=click.IntRange(4, 10**7), help="Size of the ring.  [default: 40]")
def ensemble_lorenz96(run: Run, **options: Any) -> None:
    """Follow the chaotic Lorenz ring through noisy observations of it."""
    run_lorenz(run, "lorenz96", **options)


ensemble_lorenz96.epilog = EPILOG
