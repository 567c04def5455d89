"""Groups of command-line options, and options made from parameters' declarations."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import click

from distance_keeping.params.declare import Parameters

_F = TypeVar("_F", bound=Callable[..., Any])


def together(*options: Callable[[Any], Any]) -> Callable[[_F], _F]:
    """One decorator that adds all of `options`, in their order."""
    return lambda body: functools.reduce(lambda made, add: add(made), reversed(options), body)


def declared_options(kind: type[Parameters], *names: str) -> Callable[[_F], _F]:
    """Add an option for each of `names`, or for every parameter. `kind` checks the values."""
    known = kind.declarations()
    return together(
        *(
            click.option(
                f"--{name.replace('_', '-')}",
                type=type(each.default),
                default=each.default,
                show_default=True,
                help=f"{each.description[:-1]} ({each.unit})." if each.unit else each.description,
            )
            for name, each in ((name, known[name]) for name in names or known)
        )
    )
