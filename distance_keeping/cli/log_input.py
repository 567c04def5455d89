"""The argument and options of the commands that read a LOG."""

from collections.abc import Callable
from typing import Any

import click

from distance_keeping.cli.frame import INPUT
from distance_keeping.cli.options import together

reader_options = together(
    click.option(
        "--topic",
        "topics",
        multiple=True,
        metavar="ROLE=NAME",
        help="The topic to read where several fit, such as imu=/imu/raw. Repeatable.",
    ),
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="NAME=COLUMN[:UNIT]",
        help="The title or number of a CSV column, such as gx=2:deg/s. Repeatable.",
    ),
    click.option(
        "--decimal",
        type=click.Choice(["point", "comma"]),
        help="A CSV's decimal mark, where its numbers do not tell.",
    ),
)


def log_argument(body: Callable[..., Any]) -> Callable[..., Any]:
    """Declare LOG and the options of the readers. The body passes them on to `opened`."""
    return click.argument("path", metavar="LOG", type=INPUT)(reader_options(body))


def __getattr__(name: str) -> Any:
    """`opened` and the other helpers of a command's body, which load the readers."""
    from distance_keeping.jobs import log_input

    if name.startswith("_"):
        raise AttributeError(name)
    return getattr(log_input, name)
