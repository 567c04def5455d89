"""`distance-keeping ensemble lorenz63`."""

from typing import Any

from distance_keeping.cli._lorenz import EPILOG, lorenz_options, run_lorenz
from distance_keeping.cli.frame import Run, command


@command
@lorenz_options
def ensemble_lorenz63(run: Run, **options: Any) -> None:
    """Follow the chaotic three-variable Lorenz model through noisy observations of it."""
    run_lorenz(run, "lorenz63", **options)


ensemble_lorenz63.epilog = EPILOG
