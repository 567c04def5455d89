"""The model and gains of one axis from a log."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from distance_keeping.control import Gains
from distance_keeping.errors import InputError
from distance_keeping.files.parameters import write_parameters
from distance_keeping.identify import AxisFit, Experiment, LogFit, Oscillation, tuned_values
from distance_keeping.identify.screening import undetermined
from distance_keeping.jobs.frame import job
from distance_keeping.jobs.identify.axis_records import ROLES, AxisRecords
from distance_keeping.jobs.identify.methods import METHODS, Identified, identify
from distance_keeping.jobs.log_input import log_params, opened, samples_with_progress
from distance_keeping.jobs.run import Run
from distance_keeping.logs import Log, Role
from distance_keeping.logs.autopilot.autopilot_log import AutopilotLog
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.control import ControlParams
from distance_keeping.params.vehicle import UNITS
from distance_keeping.params.wall import WallParams
from distance_keeping.report import Report

_COLUMNS = {"surge": ("force", "speed, distance or range"), "yaw": ("moment", "yaw, angle or gz")}


@job("identify")
def identify_axis(run: Run, path: Path, *, axis: str, method: str = "auto", **reading: Any) -> None:
    """Find the model and gains of `axis`, "surge" or "yaw", into vehicle.yaml.

    `method` is "prediction-error" for any manoeuvres, or "output-error" or "describing-function"
    for a relay experiment. "auto" takes "output-error" if the log has such an experiment.
    """
    for name, value, known in (("axis", axis, ROLES), ("method", method, METHODS)):
        if value not in known:
            raise InputError(f"{name} is {value!r}; it must be {' or '.join(known)}")
    with opened(run, path, **reading) as log:
        params = log_params(run, ControlParams, log.path)
        records = _records(run, log, axis)
        try:
            found = identify(records, axis, method, getattr(params.vehicle, axis).delay)
        except InputError as error:
            raise InputError(f"{log.path}: {error}") from error

    values = tuned_values(axis, found.fit, getattr(params.control, axis))
    tuned = params.updated(values)
    loop = getattr(tuned.control, axis)
    gains = Gains.design(getattr(tuned.vehicle, axis), loop)
    if loop.a3:
        run.warn(f"control.{axis}.a1, a2 and a3 are set, so the gains do not allow for the delay.")
    verdict, units = _verdict(found, axis), UNITS[axis] | {"delay": "s"}
    write_parameters(run.path("vehicle.yaml"), values, comment=verdict)
    run.summary.update(_summary(found, units), axis=axis)
    run.summary.update(bandwidth=loop.bandwidth, gains=gains._asdict())

    run.say(verdict)
    for name, unit in units.items():
        ends = run.summary["intervals"].get(name)
        interval = " (95 %: {:.4g} to {:.4g})".format(*ends) if ends else ""
        run.say(f"{name} {run.summary[name]:.4g} {unit}{interval}")
    if unknown := run.summary["undetermined"]:
        run.say(f"This fit could not tell: {', '.join(unknown)}.")
    run.say("K_I {:.4g}, K_P {:.4g}, K_D {:.4g}".format(*gains))
    _write_fit(run, found, axis)

    def report() -> Report:
        from distance_keeping.jobs.identify.report import add_fit, add_model

        page = Report(f"Identification of {axis}: {log.path.name}", verdict)
        add_model(page, run.summary, units)
        add_fit(page, axis, found)
        return page

    run.report(report)


def _records(run: Run, log: Log, axis: str) -> dict[str, Experiment]:
    """The whole record by each sensor, best first."""
    roles = ROLES[axis] - ({Role.ATTITUDE} if Role.IMU in log.roles else set())
    settings = log_params(run, AttitudeParams, log.path), log_params(run, WallParams, log.path)
    read = AxisRecords(axis, samples_with_progress(run, log, roles), *settings)
    thrust, position = _COLUMNS[axis]
    if not read.commands:
        raise InputError(f"{log.path}: it holds no thrust commands ({thrust} in a CSV)")
    if not (records := read.by_source(isinstance(log, AutopilotLog))):
        raise InputError(f"{log.path}: it holds no measurements of {axis} ({position} in a CSV)")
    return records


def _span(found: Identified) -> tuple[float, float]:
    """The stamps between which the fit lies."""
    return found.cycle[:2] if found.cycle else (float(found.fit.t[0]), float(found.fit.t[-1]))


def _verdict(found: Identified, axis: str) -> str:
    start, end = np.subtract(_span(found), found.record.command_t[0])
    part = f"{found.cycle.periods:.0f} periods" if found.cycle else ""
    if isinstance(found.fit, LogFit):
        part = f"{found.fit.duration:.0f} s of manoeuvres"
    return (
        f"Fitted {axis} to {part} from {start:.0f} to {end:.0f} s, as seen by the {found.sensor} "
        f"({found.method.replace('-', ' ')})."
    )


def _summary(found: Identified, units: dict[str, str]) -> dict[str, Any]:
    fit, cycle = found.fit, found.cycle
    rough = cycle and cycle.describing_function()
    has_intervals = found.method != "describing-function"
    return {
        **{key: getattr(fit, key) for name in units for key in (name, f"{name}_sigma")},
        **(cycle._asdict() if cycle else dict.fromkeys(Oscillation._fields)),
        **dict(zip(("start", "end"), _span(found), strict=True)),
        "method": found.method,
        "sensor": found.sensor,
        "intervals": {name: _interval(fit, name) for name in units if has_intervals},
        "undetermined": undetermined(fit) if has_intervals else ["linear_drag", "bias", "delay"],
        "describing_function": rough and {"inertia": rough[0], "drag": rough[1]},
        "speed": fit.speed,
        "current": fit.current,
        "residual": fit.residual,
        "held_out_error": fit.held_out_error if isinstance(fit, LogFit) else None,
    }


def _interval(fit: AxisFit, name: str) -> tuple[float, float]:
    """The 95 % interval of a fitted value."""
    value, reach = getattr(fit, name), 1.96 * getattr(fit, f"{name}_sigma")
    return max(value - reach, -math.inf if name == "bias" else 0.0), value + reach


def _write_fit(run: Run, found: Identified, axis: str) -> None:
    fit, sign = found.fit, 1.0 if axis == "yaw" else -1.0
    columns = {
        "t": fit.t,
        "measured": sign * np.interp(fit.t, found.record.t, found.record.position),
        "fitted": sign * fit.curve,
        "load": fit.load,
    }
    if isinstance(fit, LogFit):
        columns |= {"rate": fit.rate, "simulated_rate": fit.simulated_rate}
    if len(fit.t):
        run.table("fit.csv", tuple(columns)).add_block(np.column_stack([*columns.values()]))
