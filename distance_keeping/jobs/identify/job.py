"""The model and gains of one axis from a log."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from distance_keeping.control import Gains
from distance_keeping.errors import InputError
from distance_keeping.files.parameters import write_parameters
from distance_keeping.identify import (
    AxisFit,
    Experiment,
    Oscillation,
    OutputErrorFit,
    find_oscillation,
    tuned_values,
)
from distance_keeping.jobs.frame import job
from distance_keeping.jobs.identify.axis_records import ROLES, AxisRecords
from distance_keeping.jobs.log_input import log_params, opened, samples_with_progress
from distance_keeping.jobs.run import Run
from distance_keeping.logs import Log, Role
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.control import ControlParams
from distance_keeping.params.vehicle import UNITS
from distance_keeping.params.wall import WallParams
from distance_keeping.report import Report

_COLUMNS = {"surge": ("force", "distance"), "yaw": ("moment", "yaw, angle or gz")}


@job("identify")
def identify_axis(run: Run, path: Path, *, axis: str, **reading: Any) -> None:
    """Find the model and gains of `axis`, "surge" or "yaw", into vehicle.yaml."""
    if axis not in ROLES:
        raise InputError(f"axis is {axis!r}; it must be {' or '.join(ROLES)}")
    with opened(run, path, **reading) as log:
        params = log_params(run, ControlParams, log.path)
        sensor, record, experiment, cycle = _find(run, log, axis)
        origin = float(record.command_t[0])
        span = f"from {cycle.start - origin:.0f} to {cycle.end - origin:.0f} s"
        fit = OutputErrorFit(experiment).run()
        if fit.problem:
            raise InputError(f"{log.path}: the {axis} fit {span} is refused: {fit.problem}")

    values = tuned_values(axis, fit, getattr(params.control, axis))
    tuned = params.updated(values)
    loop = getattr(tuned.control, axis)
    gains = Gains.design(getattr(tuned.vehicle, axis), loop)
    if loop.a3:
        run.warn(f"control.{axis}.a1, a2 and a3 are set, so the gains do not allow for the delay.")
    periods = (cycle.end - cycle.start) * cycle.frequency / math.tau
    verdict = f"Fitted {axis} to {periods:.0f} periods {span}, as seen by the {sensor}."
    write_parameters(run.path("vehicle.yaml"), values, comment=verdict)
    units = UNITS[axis] | {"delay": "s"}
    intervals = {name: _interval(fit, name) for name in units}

    run.say(verdict)
    for name, (low, high) in intervals.items():
        run.say(f"{name} {getattr(fit, name):.4g} {units[name]} (95 %: {low:.4g} to {high:.4g})")
    run.say("K_I {:.4g}, K_P {:.4g}, K_D {:.4g}".format(*gains))
    rough = cycle.describing_function()
    run.summary.update(
        {key: getattr(fit, key) for name in units for key in (name, f"{name}_sigma")},
        **cycle._asdict(),
        axis=axis,
        sensor=sensor,
        intervals=intervals,
        describing_function=rough and {"inertia": rough[0], "drag": rough[1]},
        speed=fit.speed,
        current=fit.current,
        residual=fit.residual,
        bandwidth=loop.bandwidth,
        gains=gains._asdict(),
    )
    sign = 1.0 if axis == "yaw" else -1.0
    measured = np.interp(fit.t, experiment.t, experiment.position)
    table = run.table("fit.csv", ("t", "measured", "fitted", "load"))
    table.add_block(np.column_stack([fit.t, sign * measured, sign * fit.curve, fit.load]))

    def report() -> Report:
        from distance_keeping.jobs.identify.report import add_fit, add_model

        page = Report(f"Identification of {axis}: {log.path.name}", verdict)
        add_model(page, run.summary, units)
        add_fit(page, axis, record, fit)
        return page

    run.report(report)


def _find(run: Run, log: Log, axis: str) -> tuple[str, Experiment, Experiment, Oscillation]:
    """The best sensor that saw an experiment, its whole record, that part, and its measures."""
    roles = ROLES[axis] - ({Role.ATTITUDE} if Role.IMU in log.roles else set())
    settings = log_params(run, AttitudeParams, log.path), log_params(run, WallParams, log.path)
    records = AxisRecords(axis, samples_with_progress(run, log, roles), *settings)
    thrust, position = _COLUMNS[axis]
    if not records.commands:
        raise InputError(f"{log.path}: it holds no thrust commands ({thrust} in a CSV)")
    reasons = []
    for sensor, record in records.by_source().items():
        try:
            return sensor, record, *find_oscillation(record)
        except InputError as error:
            reasons.append(str(error))
    if not reasons:
        raise InputError(f"{log.path}: it holds no measurements of {axis} ({position} in a CSV)")
    raise InputError(f"{log.path}: it holds no {axis} experiment: {reasons[0]}")


def _interval(fit: AxisFit, name: str) -> tuple[float, float]:
    """The 95 % interval of a fitted value."""
    value, reach = getattr(fit, name), 1.96 * getattr(fit, f"{name}_sigma")
    return max(value - reach, -math.inf if name == "bias" else 0.0), value + reach
