"""An ensemble filter, or a grid of them to sweep."""

import itertools
import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from distance_keeping.ensemble import Geometry, automatic_radius
from distance_keeping.errors import InputError
from distance_keeping.params.ensemble import FilterSettings

_AUTO = "auto"
_MOST_RUNS = 1_000_000


class Cell(NamedTuple):
    """One filter of a grid. `automatic` says that its radius was chosen for its size."""

    settings: FilterSettings
    automatic: bool


def grid(
    defaults: Callable[[str | None], FilterSettings],
    geometry: Geometry,
    method: str | None = None,
    members: int | Sequence[int] | None = None,
    inflation: float | Sequence[float] | None = None,
    radius: float | str | Sequence[float | str] | None = None,
    **others: object,
) -> list[Cell]:
    """Every combination, each checked. What is not given comes from `defaults(method)`."""
    if method is None and others.get("hybrid"):
        method = "enkf"
    elif method is None and any([*listed(radius), *map(others.get, ("auto", "adaptive_radius"))]):
        method = "letkf"
    base = defaults(method)
    if others.get("auto"):
        base = base.updated({"inflation": 1.0, "radius": 0.0})
    fixed = {name: value for name, value in others.items() if value is not None}
    axes = (
        listed(members) or [base.members],
        listed(inflation) or [base.inflation],
        listed(radius) or [base.radius],
    )
    _limit(math.prod(map(len, axes)))
    cells = []
    for size, factor, width in itertools.product(*axes):
        sized = base.updated({"members": size, "inflation": factor})
        chosen = automatic_radius(geometry, size) if width == _AUTO else width
        cells.append(Cell(sized.updated({**fixed, "radius": chosen}), width == _AUTO))
    return cells


def listed(given: Any) -> list[Any]:
    """One value, several or None, as a list."""
    if isinstance(given, str | numbers.Number):
        return [given]
    return [] if given is None else list(given)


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
