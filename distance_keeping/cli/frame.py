"""What every command shares: the common options, the printed answer, and how it fails."""

import contextlib
import functools
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

from distance_keeping.errors import InputError
from distance_keeping.files.text import printable
from distance_keeping.jobs.frame import COMMON, execute
from distance_keeping.jobs.run import Result, Run

__all__ = ["INPUT", "SEED", "Run", "command", "job_command"]

INPUT = click.Path(path_type=Path, readable=False)
"""The type of an argument or option that names an input. No result will replace it."""

SEED = click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Seed of all noise."
)


class _Refusal(click.ClickException):
    exit_code = 2


def job_command(call: Callable[..., Result]) -> click.Command:
    """Make a command of `call(**options)`, which passes them on to a job."""

    @functools.wraps(call)
    def framed(no_report: bool, **options: Any) -> None:
        with failing_cleanly():
            result = call(report=not no_report, **options)
            for line in filter(None, result.answer.split("\n")):
                _echo(line)
            for warning in result.warnings:
                _echo(f"Warning: {warning}", err=True)
            _echo(f"Results: {result.report or result.folder}")

    made = click.command()(framed)
    made.params += _common_options()
    return made


def command(body: Callable[..., None]) -> click.Command:
    """Make a command of `body(run, **its_own_options)`. Results appear only if it returns."""

    @functools.wraps(body)
    def call(**options: Any) -> Result:
        common = {each.name: options.pop(each.name) for each in COMMON}
        return execute(_command_name(), lambda run: body(run, **options), _paths(options), **common)

    return job_command(call)


def _echo(line: str, err: bool = False) -> None:
    encoding = (sys.stderr if err else sys.stdout).encoding or "utf-8"
    click.echo(printable(line).encode(encoding, "backslashreplace").decode(encoding), err=err)


def _common_options() -> list[click.Parameter]:
    return [
        click.Option(
            ["--params"],
            type=INPUT,
            multiple=True,
            metavar="FILE",
            help="A ROS 2 parameter file. Repeat it; later files override earlier ones.",
        ),
        click.Option(
            ["--params-namespace"],
            metavar="NAME",
            help="The namespace to read, if the parameter files have several.",
        ),
        click.Option(
            ["--out"],
            type=click.Path(path_type=Path),
            metavar="DIR",
            help="Where the results go.  [default: results/COMMAND-INPUT]",
        ),
        click.Option(["--no-report"], is_flag=True, help="Skip report.html."),
    ]


def _command_name() -> str:
    """Such as "attitude" or "calibrate imu"."""
    context = click.get_current_context()
    names = []
    while context.parent:
        names.append(str(context.info_name))  # As typed: the command's own name repeats its group.
        context = context.parent
    return " ".join(reversed(names)) or str(context.command.name)


def _paths(options: dict[str, Any]) -> list[Path]:
    """The paths among a command's values, those of its arguments first."""
    declared = click.get_current_context().command.params
    ordered = sorted(declared, key=lambda each: not isinstance(each, click.Argument))
    values = [options.get(str(each.name)) for each in ordered]
    flat = [item for value in values for item in (value if isinstance(value, tuple) else [value])]
    return [item for item in flat if isinstance(item, Path)]


@contextlib.contextmanager
def failing_cleanly() -> Iterator[None]:
    """Turn bad input into one line and exit code 2, and let SIGTERM clean up as Ctrl-C does."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
            stack.callback(signal.signal, signal.SIGTERM, previous)
        try:
            yield
        except InputError as error:
            raise _Refusal("\n".join(map(printable, str(error).split("\n")))) from error
        except BrokenPipeError:
            raise  # click ends quietly
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise _Refusal(printable(f"{place}{error.strerror or error}")) from error
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            sys.exit(128 + signal.SIGINT)
