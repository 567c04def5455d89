"""A bad sensor, or a changed vehicle."""

from pathlib import Path
from typing import Any

from distance_keeping.dive import health
from distance_keeping.dive.record import Dive
from distance_keeping.errors import InputError
from distance_keeping.files.parameters import write_parameters
from distance_keeping.jobs.frame import job
from distance_keeping.jobs.recorded_dive import read_dive
from distance_keeping.jobs.run import Run
from distance_keeping.params.vehicle import VehicleModel
from distance_keeping.report import Report


@job("diagnose")
def diagnose_dive(run: Run, path: Path, **reading: Any) -> None:
    """Say whether a sensor in the log is wrong, or the vehicle differs from `params`."""
    dive, params = read_dive(run, path, **reading)
    found = health.diagnose(dive, params)
    if not (found.compared or found.apparent or found.suspicions or _has_both(dive)):
        raise InputError(
            f"{path}: nothing in it is redundant. A diagnosis needs two of IMU, compass "
            "and wall measurements, or thrust commands with one of them."
        )
    if not len(dive.commands.t):
        run.warn("The log has no thrust commands, so only its sensors are judged.")
    elif params.vehicle == VehicleModel():
        run.warn("The vehicle is compared with the default model: give --params vehicle.yaml.")
    verdict, lines = health.verdict(found), health.findings(found)
    for line in (verdict, *lines):
        run.say(line)
    run.summary.update(_summary(found), verdict=verdict, origin=dive.origin)
    proposed = {f"vehicle.{name}": value for name, value in found.proposed.values().items()}
    write_parameters(run.path("vehicle.yaml"), proposed, comment=f"Proposed. {verdict}")
    run.table("suspects.csv", health.Suspicion._fields).extend(
        (" or ".join(each.sensors), *each[1:]) for each in found.suspicions
    )

    def report() -> Report:
        from distance_keeping.jobs.diagnose.report import diagnosis_report

        return diagnosis_report(f"Diagnosis: {path.name}", found, dive, params.vehicle)

    run.report(report)


def _has_both(dive: Dive) -> bool:
    """Thrust and some motion, so that a dive with manoeuvres would have told something."""
    sensed = dive.fixes.t, dive.inertial.t, dive.headings.t, dive.speeds.t
    return len(dive.commands.t) > 0 and any(map(len, sensed))


def _summary(found: health.Diagnosis) -> dict[str, Any]:
    changed: dict[str, dict[str, Any]] = {}
    for cause, axis, factor, low, high, since, _, rivals in found.changes:
        entry = {"factor": factor, "interval": (low, high), "since": since, "rivals": rivals}
        changed.setdefault(cause, {})[axis] = entry
    return {
        "suspects": found.suspects,
        "changed": changed,
        "disagreements": [each._asdict() for each in found.suspicions],
        "compared": found.compared,
        "too_little_motion": found.undecided,
        "unmodelled": found.unmodelled,
        "apparent": {
            axis: {
                name: {"factor": factor, "interval": interval}
                for name, (factor, *interval) in own.factors().items()
            }
            for axis, own in found.apparent.items()
        },
    }
