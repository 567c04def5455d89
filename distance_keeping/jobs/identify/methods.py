"""Which part of a log is fitted, by which method, and on which sensor."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from distance_keeping.errors import InputError
from distance_keeping.identify import (
    AxisFit,
    Experiment,
    Oscillation,
    OutputErrorFit,
    find_oscillation,
    fit_log,
)
from distance_keeping.identify.records import FITTED
from distance_keeping.identify.screening import model_problem

METHODS = ("auto", "prediction-error", "output-error", "describing-function")
_DELIBERATE = 4.0
"""Periods. Fewer may be a pilot's to and fro, so the whole log is then tried first."""


class Identified(NamedTuple):
    """`record` is all that `sensor` saw. `cycle` is the relay experiment, if one was used."""

    method: str
    sensor: str
    record: Experiment
    fit: AxisFit
    cycle: Oscillation | None = None


def identify(records: Mapping[str, Experiment], axis: str, method: str, delay: float) -> Identified:
    """The first fit that is not refused, or an InputError with the reason for the first that was.

    `records` are by sensor, best first. `delay` (s) stands in where the method gives none.
    """
    refusals = []
    for found in _attempts(records, axis, method, delay):
        if not found.fit.problem:
            return found
        refusals.append(found)
    raise InputError(f"the {axis} fit is refused: {refusals[0].fit.problem}")


def _attempts(
    records: Mapping[str, Experiment], axis: str, method: str, delay: float
) -> Iterator[Identified]:
    whole = (
        Identified("prediction-error", sensor, record, fit_log(record, axis))
        for sensor, record in records.items()
    )
    if method == "prediction-error":
        yield from whole
        return
    try:
        sensor, experiment, cycle = _relay_experiment(records)
    except InputError as error:
        if method != "auto":
            raise InputError(f"it holds no {axis} experiment: {error}") from error
        yield from whole
        return
    if method == "describing-function":
        yield Identified(method, sensor, records[sensor], _describing_function(cycle, delay), cycle)
        return
    if method == "auto" and cycle.periods < _DELIBERATE:
        yield from whole
    fit = OutputErrorFit(experiment).run()
    yield Identified("output-error", sensor, records[sensor], fit, cycle)
    if method == "auto":
        yield from whole


def _relay_experiment(records: Mapping[str, Experiment]) -> tuple[str, Experiment, Oscillation]:
    errors = []
    for sensor, record in records.items():
        try:
            return sensor, *find_oscillation(record)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _describing_function(cycle: Oscillation, delay: float) -> AxisFit:
    """It has no intervals, so its sigmas are 0, which `AxisModel` takes for unknown."""
    if not (model := cycle.describing_function()):
        return AxisFit(problem="the relay did not switch between the centre and the peak")
    sigmas: dict[str, Any] = {f"{name}_sigma": 0.0 for name in FITTED}
    fit = AxisFit(*model, linear_drag=0.0, bias=0.0, delay=delay, **sigmas)
    return replace(fit, speed=cycle.amplitude * cycle.frequency, problem=model_problem(fit))
