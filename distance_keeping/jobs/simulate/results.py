"""The results of a closed-loop dive, shared by `simulate` and `demo`."""

from collections.abc import Callable, Mapping
from typing import Any

from distance_keeping.files.parameters import write_parameters
from distance_keeping.jobs.run import Run
from distance_keeping.report.document import Level, Report
from distance_keeping.samples import WallEstimate, WallFix, Wrench
from distance_keeping.sim import Record, Scenario, score

_TRUTH_COLUMNS = "t,distance,angle,setpoint,x,y,z,qw,qx,qy,qz,surge,sway,yaw_rate"
_POOR_RMS = 0.1
"""m; several times what the reference dive gives."""


def write_dive(
    run: Run,
    record: Record,
    title: str = "Simulated dive",
    paper: Record | None = None,
    extend: Callable[[Report], None] | None = None,
) -> None:
    """Score `record`, and give `run` its answer, summary, tables and report.

    `paper` is the same dive with the paper's filter, to show beside it. `extend` adds sections.
    """
    scores = score(record)
    run.summary.update(scores)
    verdict, level = _verdict(scores, record)
    model = _write_model(run, record)
    run.say(verdict)
    if paper:
        run.summary["paper"] = score(paper)
        theirs, _ = _verdict(run.summary["paper"], paper)
        run.say(f"With the paper's filter, simulated without ROS: {theirs[0].lower()}{theirs[1:]}")
    _write_tables(run, record)

    def build() -> Report:
        from distance_keeping.jobs.simulate.report import dive_report

        return dive_report(title, verdict, level, record, scores, model, paper, extend)

    run.report(build)


def _write_model(run: Run, record: Record) -> dict[str, tuple[float, float]]:
    """Save and tell what an autotune found. Returns identified and true values by name."""
    if record.model is None:
        return {}
    found = record.model.values
    comment = "From an autotune of a simulated vehicle."
    write_parameters(run.path("vehicle.yaml"), {**found, "tuned": True}, comment=comment)
    pairs = {
        name: (found[name], true)
        for name, true in _true_model(record.scenario).items()
        if name in found
    }
    run.summary["autotune"] = {
        "duration": record.model.t - record.scenario.engage_time,
        "identified": dict(found),
        "true": {name: true for name, (_, true) in pairs.items()},
    }
    surge, yaw = pairs["vehicle.surge.inertia"], pairs["vehicle.yaw.inertia"]
    run.say(
        f"The autotune took {run.summary['autotune']['duration']:.0f} s, and found inertias of "
        f"{surge[0]:.3g} kg (true {surge[1]:.3g}) and {yaw[0]:.3g} kg m2 (true {yaw[1]:.3g})."
    )
    return pairs


def _true_model(scenario: Scenario) -> dict[str, float]:
    """The plant in the model's terms. The bias is the tether alone, without the current."""
    plant, water = scenario.plant, scenario.water
    axes = (("surge", plant.surge, water.tether_force), ("yaw", plant.yaw, water.tether_moment))
    return {
        f"vehicle.{name}.{key}": value
        for name, axis, tether in axes
        for key, value in (
            ("inertia", axis.inertia),
            ("drag", axis.drag),
            ("linear_drag", axis.linear_drag),
            ("bias", tether),
            ("delay", plant.delay + plant.lag),
        )
    }


def _verdict(scores: Mapping[str, Any], record: Record) -> tuple[str, Level]:
    if scores["touched"]:
        return "The vehicle touched the wall.", "bad"
    if scores["min_distance"] is None:
        return "Nothing of the dive was recorded.", "bad"
    closest = f"It came no closer to the wall than {scores['min_distance']:.2f} m."
    last = "".join(f" At {t:.1f} s: {text.rstrip('.')}." for t, text in record.events[-1:])
    if record.scenario.autotune and not record.model:
        return f"The autotune gave no model.{last} {closest}", "bad"
    if not scores["completed"]:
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
