"""Prints the interface of the installed package, one fact to a line.

At a release, save its output here as VERSION.txt. Every line of such a file must stay true.
"""

import dataclasses
import importlib
import inspect
import pkgutil
import re
import sys
from pathlib import Path

import click

import distance_keeping
from distance_keeping.cli.main import main
from distance_keeping.params.catalog import NODES
from distance_keeping.sim import Scenario

ROOT = Path(distance_keeping.__file__).parents[1]
DOCUMENTED = """calibrate.augmented_ekf cli.frame cli.log_input lie.se2 lie.se3 lie.sim2 lie.so3
messages ros.convert ros.node samples""".split()  # noqa: SIM905
"""Modules that the manual shows, besides what packages export."""


def modules():
    found = pkgutil.walk_packages(distance_keeping.__path__, "distance_keeping.")
    return [each.name for each in found if "._" not in each.name]


def arguments(function):
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        "*" * (each.kind is each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in found
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]


def names():
    for path in modules():
        if path.endswith(".launching"):
            continue  # It imports only under `ros2 launch`.
        module = importlib.import_module(path)
        exported = getattr(module, "__all__", [])
        if path.partition(".")[2] in DOCUMENTED:
            own = vars(module).items()
            exported = [n for n, v in own if n[0] != "_" and getattr(v, "__module__", "") == path]
        for name in exported:
            value = getattr(module, name)
            yield " ".join([f"name {path}:{name}", *arguments(value)])
            if inspect.isclass(value):
                fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
                skipped = {*getattr(value, "_fields", ()), *(field.name for field in fields)}
                for member in (n for n in vars(value) if n[0] != "_" and n not in skipped):
                    inner = arguments(getattr(value, member))
                    yield " ".join([f"name {path}:{name}.{member}", *inner])


def options(command=main, words=()):
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield " ".join(["option", *words, flag])
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            yield from options(command.get_command(None, name), (*words, name))


def parameters():
    for owner, kind in {**NODES, "scenario": Scenario}.items():
        for name, each in kind.declarations().items():
            yield f"parameter {owner} {name} {type(each.default).__name__}"
            yield from (f"choice {owner} {name} {choice}" for choice in each.choices)


def topics():
    """From the reference, which another test holds to the real nodes."""
    for section in (ROOT / "docs/reference.md").read_text("utf-8").split("\n## ")[1:]:
        for row in re.findall(r"\| (Subscribes|Publishes|Serves) \| `(.+)` \| (\S+) \|", section):
            yield " ".join(["topic", section.split()[0], *row])


if __name__ == "__main__":
    facts = [*(f"module {name}" for name in modules()), *names(), *options()]
    sys.stdout.writelines(f"{line}\n" for line in (*facts, *parameters(), *topics()))
