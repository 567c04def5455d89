"""`ensemble`: the group of ensemble experiments."""

from collections.abc import Callable
from typing import Any

import click

from distance_keeping import jobs
from distance_keeping.cli.frame import SEED, job_command
from distance_keeping.cli.log_input import log_argument
from distance_keeping.cli.main import LazyGroup
from distance_keeping.cli.options import declared_options, together
from distance_keeping.dive.robustness import Disturbances
from distance_keeping.params.ensemble import METHODS, FilterSettings

EXPERIMENTS = {
    "lorenz63": "Try an ensemble filter on the three-variable Lorenz model.",
    "lorenz96": "Try an ensemble filter on the Lorenz ring, with localisation.",
    "vehicle": "Estimate state, inertia, drag and disturbance from a recorded dive.",
    "robustness": "Say whether the gains are safe at a distance.",
}

ensemble = LazyGroup(
    "ensemble", EXPERIMENTS, prefix="ensemble_", help="Run an ensemble experiment, or a sweep."
)


class _List(click.ParamType):  # type: ignore[type-arg]  # Not generic in older click.
    """Values between commas. A repeat is dropped."""

    name = "list"

    def __init__(self, read: Callable[[str], object], wanted: str) -> None:
        self._read, self._wanted = read, wanted

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, tuple):
            return value
        values = []
        for text in str(value).split(","):
            try:
                values.append(self._read(text.strip()))
            except ValueError:
                self.fail(f"{text!r} is not {self._wanted}", param, ctx)
        return tuple(dict.fromkeys(values))


def _radius(text: str) -> float | str:
    return "auto" if text.lower() == "auto" else float(text)


def _natural(text: str) -> int:
    if int(text) < 0:
        raise ValueError(text)
    return int(text)


_WHOLE = _List(_natural, "a whole number of 0 or more")
_worker_options = together(
    click.option(
        "--workers", type=click.IntRange(1, 4096), help="Processes to use.  [default: one per core]"
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Use the Dask cluster at tcp://HOST:PORT."),
)
_lorenz_options = together(
    click.option(
        "--method",
        type=click.Choice(METHODS),
        help="[default: etkf; letkf with --radius or --auto; enkf with --hybrid]",
    ),
    click.option("--members", type=_WHOLE, metavar="N,...", help="Size of the ensemble."),
    click.option(
        "--inflation",
        type=_List(float, "a number"),
        metavar="X,...",
        help="Factor on the anomalies after each analysis.",
    ),
    click.option(
        "--radius",
        type=_List(_radius, "a number or 'auto'"),
        metavar="X|auto,...",
        help="Gaspari-Cohn half-width, in variables; 0 does not localise.",
    ),
    click.option("--rotate/--no-rotate", default=None, help="Mix the members at random."),
    declared_options(FilterSettings, "forgetting", "additive", "hybrid"),
    click.option("--adaptive", is_flag=True, help="Inflate as far as the innovations ask."),
    click.option("--auto", is_flag=True, help="Choose inflation and radius without tuning."),
    click.option(
        "--adaptive-radius", is_flag=True, help="Let the ensemble's correlations set the radius."
    ),
    click.option(
        "--seed", type=_WHOLE, default="0", metavar="N,...", help="Seed of all noise [0]."
    ),
    click.option(
        "--seeds", type=_WHOLE, metavar="N", help="Run N seeds from --seed on, or a list."
    ),
    click.option("--missing", default=0.0, help="Share of the observations that is lost."),
    click.option(
        "--analyses", type=click.IntRange(1, 10**7), help="Length of a run.  [default: 1001]"
    ),
    _worker_options,
    click.option(
        "--parallel-members",
        is_flag=True,
        help="Send the forecasts and local analyses of a single run to the workers.",
    ),
)


@job_command
@_lorenz_options
def ensemble_lorenz63(**options: Any) -> Any:
    """Follow the chaotic three-variable Lorenz model through noisy observations of it."""
    return jobs.ensemble_lorenz63(**options)


@job_command
@_lorenz_options
@click.option("--variables", type=click.IntRange(4, 10**7), help="Size of the ring.  [default: 40]")
def ensemble_lorenz96(**options: Any) -> Any:
    """Follow the chaotic Lorenz ring through noisy observations of it."""
    return jobs.ensemble_lorenz96(**options)


ensemble_lorenz63.epilog = ensemble_lorenz96.epilog = (
    "What is not given is the published tuning of the method. A list in --members, --inflation, "
    "--radius or --seed makes a sweep, which resumes if it is interrupted and run again."
)


@job_command
@log_argument
@click.option("--method", type=click.Choice(METHODS), default="ensrf", show_default=True)
@click.option("--members", type=int, default=200, show_default=True, help="Size of each ensemble.")
@click.option("--inflation", type=float, default=1.0, show_default=True, help="Of the anomalies.")
@click.option("--radius", type=float, default=0.0, hidden=True)
@click.option("--rotate/--no-rotate", help="Mix the members at random after each analysis.")
@SEED
def ensemble_vehicle(**options: Any) -> Any:
    """Estimate state, inertia, drag and disturbance together from the dive in LOG."""
    return jobs.ensemble_vehicle(**options)


@job_command
@click.option("--distance", type=float, help="The distance to hold (m).  [default: `distance`]")
@click.option(
    "--members", type=click.IntRange(2, 100_000), default=100, show_default=True, help="Dives."
)
@click.option(
    "--risk",
    type=float,
    default=0.05,
    show_default=True,
    help="The chance of touching the wall in a dive that must be ruled out.",
)
@declared_options(Disturbances)
@SEED
@_worker_options
def ensemble_robustness(**options: Any) -> Any:
    """Say whether the gains are safe at a distance.

    Flies the model and gains of --params on vehicles drawn from the uncertainty that `identify`
    wrote there, each in its own current, waves, wall, sensor delays and loss of the dots.
    """
    return jobs.ensemble_robustness(**options)
