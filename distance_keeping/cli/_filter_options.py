"""The options that choose an ensemble filter, or a grid of them to sweep."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import click

from distance_keeping.cli._declared import declared_options
from distance_keeping.ensemble import Geometry, automatic_radius
from distance_keeping.errors import InputError
from distance_keeping.params.ensemble import METHODS, FilterSettings

_F = TypeVar("_F", bound=Callable[..., Any])
_AUTO = "auto"
_MOST_RUNS = 1_000_000


class Cell(NamedTuple):
    """One filter of a grid. `automatic` says that its radius was chosen for its size."""

    settings: FilterSettings
    automatic: bool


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
    return _AUTO if text.lower() == _AUTO else float(text)


def _natural(text: str) -> int:
    if int(text) < 0:
        raise ValueError(text)
    return int(text)


def filter_options(body: _F) -> _F:
    """Add the options that `grid` takes, and `--seed` and `--seeds` for `seed_list`."""
    whole = _List(_natural, "a whole number of 0 or more")
    options = [
        click.option(
            "--method",
            type=click.Choice(METHODS),
            help="[default: etkf; letkf with --radius; enkf with --hybrid]",
        ),
        click.option("--members", type=whole, metavar="N,...", help="Size of the ensemble."),
        click.option(
            "--inflation",
            type=_List(float, "a number"),
            metavar="X,...",
            help="Factor on the anomalies after each analysis.",
        ),
        click.option(
            "--radius",
            type=_List(_radius, f"a number or '{_AUTO}'"),
            metavar="X|auto,...",
            help="Gaspari-Cohn half-width, in variables; 0 does not localise.",
        ),
        click.option("--rotate/--no-rotate", default=None, help="Mix the members at random."),
        declared_options(FilterSettings, "forgetting", "additive", "hybrid"),
        click.option("--adaptive", is_flag=True, help="Inflate as far as the innovations ask."),
        click.option(
            "--seed", type=whole, default="0", metavar="N,...", help="Seed of all noise [0]."
        ),
        click.option(
            "--seeds", type=whole, metavar="N", help="Run N seeds from --seed on, or a list."
        ),
    ]
    for option in reversed(options):
        body = option(body)
    return body


def grid(
    defaults: Callable[[str | None], FilterSettings],
    geometry: Geometry,
    method: str | None,
    members: Sequence[int] | None,
    inflation: Sequence[float] | None,
    radius: Sequence[float | str] | None,
    **others: object,
) -> list[Cell]:
    """Every combination, each checked. What is not given comes from `defaults(method)`."""
    if method is None and others.get("hybrid"):
        method = "enkf"
    elif method is None and any(radius or ()):
        method = "letkf"
    base = defaults(method)
    fixed = {name: value for name, value in others.items() if value is not None}
    axes = members or [base.members], inflation or [base.inflation], radius or [base.radius]
    _limit(math.prod(map(len, axes)))
    cells = []
    for size, factor, width in itertools.product(*axes):
        sized = base.updated({"members": size, "inflation": factor})
        chosen = automatic_radius(geometry, size) if width == _AUTO else width
        cells.append(Cell(sized.updated({**fixed, "radius": chosen}), width == _AUTO))
    return cells


def seed_list(seed: Sequence[int], seeds: Sequence[int] | None, cells: int) -> list[int]:
    """The seeds that `--seed` and `--seeds` ask for, in a sweep of `cells` filters."""
    if seeds is not None and len(seed) > 1:
        raise InputError("give a list to --seed, or use --seeds, but not both")
    if seeds is None or len(seeds) > 1:
        chosen = list(seeds or seed)
        _limit(cells * len(chosen))
        return chosen
    if seeds[0] < 1:
        raise InputError("--seeds is a number of seeds, so it must be at least 1")
    _limit(cells * seeds[0])
    return list(range(seed[0], seed[0] + seeds[0]))


def _limit(runs: int) -> None:
    if runs > _MOST_RUNS:
        raise InputError(f"the sweep would have {runs:,} runs; the limit is {_MOST_RUNS:,}")
