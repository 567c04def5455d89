"""`distance-keeping simulate`."""

from pathlib import Path

import click

from distance_keeping import sim
from distance_keeping.cli.dive import write_dive
from distance_keeping.cli.frame import INPUT, SEED, Run, command
from distance_keeping.files.scenarios import built_in_scenarios, load_scenario
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.control import ControlParams
from distance_keeping.params.tracker import TrackerParams
from distance_keeping.params.wall import WallParams


@command
@click.argument("scenario", default="reference", type=INPUT)
@SEED
@click.option(
    "--filter",
    "wall_filter",
    type=click.Choice(WallParams.declarations()["filter"].choices),
    help="The wall estimator. Overrides the parameter `filter`.",
)
def simulate(run: Run, scenario: Path, seed: int, wall_filter: str | None) -> None:
    """Fly a simulated dive with the real estimators and controller, without ROS.

    SCENARIO is a YAML file or a built-in name. The default is the reference dive.
    """
    dive = load_scenario(scenario)
    attitude = run.params(AttitudeParams)
    wall = run.params(WallParams, filter=wall_filter)
    control = run.params(ControlParams)
    tracker = run.params(TrackerParams) if dive.render.enabled else None
    with run.progress("Diving"):
        record = sim.simulate(dive, attitude, wall, control, seed, tracker=tracker)
    run.summary.update(scenario=scenario.stem, seed=seed, filter=wall.filter)
    write_dive(run, record, f"Simulated dive: {scenario.stem}, seed {seed}, {wall.filter} filter")


simulate.epilog = f"Built-in scenarios: {', '.join(built_in_scenarios())}."
