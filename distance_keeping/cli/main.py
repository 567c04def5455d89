"""The entry point, and the table of commands."""

import atexit
import gc
import os
from importlib import import_module
from typing import Any

import click

from distance_keeping import __version__

COMMANDS = {
    "demo": "Run the real nodes against the simulated vehicle.",
    "simulate": "Fly a simulated dive, without ROS.",
    "gazebo": "Fly the real nodes along a ship's hull in Gazebo.",
    "inspect": "Say what a log holds and what is wrong with it.",
    "attitude": "Estimate the orientation over a log.",
    "replay": "Run both estimators over a log, and explain the dive.",
    "calibrate": "Calibrate a sensor from a short log.",
    "identify": "Find the model and gains of one axis from any lively dive.",
    "diagnose": "Say whether a sensor is wrong, or the vehicle has changed.",
    "dots": "Track the laser dots in images or video.",
    "ensemble": "Run an ensemble experiment, or a sweep.",
    "reconcile": "Test measurements against balances or a model, and estimate parameters.",
    "compile": "Compile the nodes' inner loops, once after installing.",
}
_APART = ("demo", "simulate", "gazebo", "calibrate", "ensemble", "compile")
"""Each is in the module of its name, and the other commands in cli/commands.py."""


def _tune_process() -> None:
    # Before numpy loads: on our small matrices, BLAS threads only wait for one another.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A block of samples is thousands of tuples with no cycle, and each full collection, as at
    # exit, walks all of numba's objects.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


class LazyGroup(click.Group):
    """The commands of `table`; NAME is the object `prefix` + NAME, loaded when it is called."""

    def __init__(self, name: str, table: dict[str, str], prefix: str = "", **settings: Any) -> None:
        super().__init__(name, **settings)
        self._table = table
        self._prefix = prefix

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._table)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self._table:
            return None
        _tune_process()
        home = self._prefix.rstrip("_") or (cmd_name if cmd_name in _APART else "commands")
        module = import_module(f"{__package__}.{home}")
        command: click.Command = getattr(module, self._prefix + cmd_name)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(self._table.items()))


@click.group(
    cls=LazyGroup, table=COMMANDS, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__, prog_name="distance-keeping")
def main() -> None:
    """Hold an underwater vehicle at a set distance from a wall, and explain its dives."""
