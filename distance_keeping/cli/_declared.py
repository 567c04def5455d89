"""Command-line options that take their type, range and help from a parameter's declaration."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from distance_keeping.params.declare import Parameters

_F = TypeVar("_F", bound=Callable[..., Any])


def declared_options(kind: type[Parameters], *names: str) -> Callable[[_F], _F]:
    """Add an option for each of `names`, or for every parameter. `kind` checks the values."""
    known = kind.declarations()

    def decorate(body: _F) -> _F:
        for name in reversed(names or list(known)):
            each = known[name]
            body = click.option(
                f"--{name.replace('_', '-')}",
                type=type(each.default),
                default=each.default,
                show_default=True,
                help=f"{each.description[:-1]} ({each.unit})." if each.unit else each.description,
            )(body)
        return body

    return decorate
