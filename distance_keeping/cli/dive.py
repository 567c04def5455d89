"""The results of a closed-loop dive, shared by `simulate` and `demo`."""

from collections.abc import Mapping
from typing import Any

from distance_keeping.cli.run import Run
from distance_keeping.report.document import Level, Report
from distance_keeping.samples import WallEstimate, WallFix, Wrench
from distance_keeping.sim import Record, score

_TRUTH_COLUMNS = "t,distance,angle,setpoint,x,y,z,qw,qx,qy,qz,surge,sway,yaw_rate"
_POOR_RMS = 0.1
"""m; several times what the reference dive gives."""


def write_dive(run: Run, record: Record, title: str = "Simulated dive") -> None:
    """Score `record`, and give `run` its answer, summary, tables and report."""
    scores = score(record)
    run.summary.update(scores)
    verdict, level = _verdict(scores, record)
    run.say(verdict)
    _write_tables(run, record)

    def build() -> Report:
        from distance_keeping.report.dive import dive_report

        return dive_report(title, verdict, level, record, scores)

    run.report(build)


def _verdict(scores: Mapping[str, Any], record: Record) -> tuple[str, Level]:
    if scores["touched"]:
        return "The vehicle touched the wall.", "bad"
    if scores["min_distance"] is None:
        return "Nothing of the dive was recorded.", "bad"
    closest = f"It came no closer to the wall than {scores['min_distance']:.2f} m."
    if not scores["completed"]:
        last = "".join(f" At {t:.1f} s: {text.rstrip('.')}." for t, text in record.events[-1:])
        return f"The controller did not hold to the end of the dive.{last} {closest}", "bad"
    if scores["distance_rms"] is None:
        return f"The dive was too short to score. {closest}", "warning"
    held = f"The vehicle held its distance to {100 * scores['distance_rms']:.1f} cm RMS"
    if scores["dropout_peak"] is not None:
        held += f", and typically strayed {100 * scores['dropout_peak']:.1f} cm in a laser dropout"
    if scores["distance_rms"] > _POOR_RMS:
        return f"{held}, which is poor: check the model and the gains. {closest}", "warning"
    return f"{held}. {closest}", "good"


def _write_tables(run: Run, record: Record) -> None:
    truth = run.table("truth.csv", _TRUTH_COLUMNS.split(","))
    for each in record.truth:
        wall = (each.distance, each.angle, record.scenario.setpoint(each.t))
        motion = (each.surge, each.sway, each.yaw_rate)
        truth.add((each.t, *wall, *each.position, *each.orientation, *motion))
    run.table("wall.csv", WallEstimate._fields).extend(record.estimates)
    run.table("fixes.csv", WallFix._fields).extend(record.fixes)
    run.table("commands.csv", Wrench._fields).extend(record.commands)
    run.table("events.csv", ("t", "event")).extend(record.events)
