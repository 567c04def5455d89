"""What every job shares: its parameter files, and a results folder that is filled all at once."""

import contextlib
import functools
import inspect
import os
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from distance_keeping.files.parameters import ParameterFiles
from distance_keeping.files.results import ResultFolder
from distance_keeping.jobs.run import Result, Run


def execute(
    name: str,
    body: Callable[[Run], None],
    inputs: Sequence[Path],
    *,
    params: str | Path | Iterable[str | Path] = (),
    params_namespace: str | None = None,
    out: str | Path | None = None,
    report: bool = True,
) -> Result:
    """Run `body`. Its results appear only if it returns, and never replace one of `inputs`."""
    paths = as_paths(params)
    files = ParameterFiles(paths, params_namespace)
    with contextlib.closing(ResultFolder(Path(out or _default_folder(name, inputs)))) as folder:
        for path in (*paths, *inputs):
            folder.protect(path)
        with contextlib.closing(Run(name, files, folder, report)) as run:
            body(run)
            return run.finish()


COMMON = [p for p in inspect.signature(execute).parameters.values() if p.kind is p.KEYWORD_ONLY]
"""The arguments that every job takes."""


def job(name: str) -> Callable[[Callable[..., None]], Callable[..., Result]]:
    """Make `body(run, ...)` a function of its other arguments and those of `COMMON`.

    An argument whose type is a path, or a tuple of paths, is an input, and may be given as text.
    """

    def decorate(body: Callable[..., None]) -> Callable[..., Result]:
        _, *own = inspect.signature(body).parameters.values()

        @functools.wraps(body)
        def function(*args: Any, **kwargs: Any) -> Result:
            common = {each.name: kwargs.pop(each.name, each.default) for each in COMMON}
            call = inspect.Signature(own).bind(*args, **kwargs)
            call.apply_defaults()
            given, inputs = call.arguments, list[Path]()
            for each in own:
                if each.annotation == tuple[Path, ...]:
                    given[each.name] = as_paths(given[each.name])
                    inputs += given[each.name]
                elif each.annotation in (Path, Path | None) and given[each.name] is not None:
                    given[each.name] = Path(given[each.name])
                    inputs.append(given[each.name])
            return execute(name, lambda run: body(run, *call.args, **call.kwargs), inputs, **common)

        shown = sorted([*own, *COMMON], key=lambda each: each.kind)
        vars(function)["__signature__"] = inspect.Signature(shown, return_annotation=Result)
        return function

    return decorate


def as_paths(given: str | Path | Iterable[str | Path]) -> tuple[Path, ...]:
    """One path or several, as a tuple."""
    return (Path(given),) if isinstance(given, str | os.PathLike) else tuple(map(Path, given))


def _default_folder(name: str, inputs: Sequence[Path]) -> Path:
    """results/JOB-INPUT, or results/JOB if the input has that name, as the demo's has."""
    words = " ".join([name, *(path.stem for path in inputs[:1] if path.stem != name)])
    return Path("results", re.sub(r"[^\w.]+", "-", words)[:60].strip("-"))
