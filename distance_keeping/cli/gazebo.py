"""`distance-keeping gazebo`."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from distance_keeping.cli.demo import IN_SANDBOX, status_line
from distance_keeping.cli.frame import SEED, Run, job_command
from distance_keeping.errors import InputError
from distance_keeping.gazebo.install import find_install, shared_folder
from distance_keeping.gazebo.link import GazeboError
from distance_keeping.jobs.frame import execute
from distance_keeping.jobs.simulate.hull import hull_scenario, write_hull_dive
from distance_keeping.logs import BagWriter
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.control import ControlParams
from distance_keeping.params.declare import Parameters
from distance_keeping.params.gazebo import GazeboParams
from distance_keeping.params.tracker import TrackerParams
from distance_keeping.params.wall import WallParams
from distance_keeping.ros.sandbox import NodeError, sandbox


@job_command
@SEED
@click.option(
    "--computed-dots",
    is_flag=True,
    help="Compute the dots from the pose. It renders nothing, so it is faster and has no sonar.",
)
@click.option("--no-autotune", is_flag=True, help="Engage at once, on a model that is 10 % off.")
@click.option(
    "--duration",
    type=click.FloatRange(5.0, 3600.0),
    default=400.0,
    show_default=True,
    help="Simulated seconds after which the dive ends, if the hull has not.",
)
def gazebo(
    seed: int, computed_dots: bool, no_autotune: bool, duration: float, **common: Any
) -> Any:
    """Fly the real ROS 2 nodes in Gazebo, from rendered pixels to thrust, and record a bag.

    The vehicle tunes itself, and a scripted pilot slides it along a hull with a curve, a step and
    a pile. Gazebo waits for the nodes, needs no GPU, and talks to nothing outside this command.
    """

    def body(run: Run) -> None:
        chosen = {"gazebo.seed": seed, "gazebo.computed_dots": computed_dots or None}
        _dive(run, run.params(GazeboParams, **chosen), duration, autotune=not no_autotune)

    folder = shared_folder("gazebo")
    ours: list[Path] = [shared_folder("config") / "bluerov2.yaml", folder / "params.yaml"]
    common["params"] = [*ours, folder / "hull.yaml", *common["params"]]
    return execute("gazebo", body, [], **common)


def _dive(run: Run, params: GazeboParams, duration: float, *, autotune: bool) -> None:
    install = find_install()
    dive = hull_scenario(params.gazebo, run.params(ControlParams).distance, duration, autotune)
    wall = run.params(WallParams, **dive.mistuned(run.params(WallParams)).values())
    control = run.params(ControlParams, **dive.mistuned(run.params(ControlParams)).values())
    stack: dict[str, Parameters] = {
        "ukf_node": run.params(AttitudeParams),
        "ekf_node": wall,
        "controller_node": control.updated(IN_SANDBOX),
    }
    if not params.gazebo.computed_dots:
        stack["laser_node"] = run.params(TrackerParams)
    with BagWriter(run.path("bag"), tuple(stack.values())) as bag:
        with sandbox() as box:
            try:
                from distance_keeping.ros import demo, gazebo_dive
            except ImportError as error:
                raise InputError(f"this needs ROS 2, which is not available ({error})") from error
            click.echo(f"Starting Gazebo, {', '.join(stack)}.", err=True)
            try:
                with status_line(run, dive) as watch:
                    flown = gazebo_dive.fly(box, install, stack, params, dive, watch)
            except (NodeError, GazeboError) as error:
                raise click.ClickException(str(error)) from error
        demo.write_bag(bag, flown.recorded)
    record = demo.to_record(dive, flown.recorded)
    end = record.truth[-1].t
    slid = flown.slides_from if math.isfinite(flown.slides_from) else end + 1
    record.scenario = replace(dive, duration=end, score_from=slid)
    record.events = [
        (t, f"disengaged: {flown.reason}" if text.startswith("disengaged") else text)
        for t, text in record.events
    ]
    write_hull_dive(run, record, params.gazebo, flown.pictures)
