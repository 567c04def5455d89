"""A simulated dive, without ROS."""

from pathlib import Path

from distance_keeping import sim
from distance_keeping.files.scenarios import load_scenario
from distance_keeping.jobs.frame import job
from distance_keeping.jobs.run import Run
from distance_keeping.jobs.simulate.results import write_dive
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.control import ControlParams
from distance_keeping.params.tracker import TrackerParams
from distance_keeping.params.wall import WallParams


@job("simulate")
def simulate_dive(
    run: Run, scenario: Path = Path("reference"), *, seed: int = 0, wall_filter: str | None = None
) -> None:
    """Fly a scenario, from a file or by name. `wall_filter` overrides the parameter `filter`."""
    dive = load_scenario(scenario)
    attitude = run.params(AttitudeParams)
    wall = run.params(WallParams, filter=wall_filter)
    control = run.params(ControlParams)
    tracker = run.params(TrackerParams) if dive.render.enabled else None
    with run.progress("Diving"):
        record = sim.simulate(dive, attitude, wall, control, seed, tracker=tracker)
    run.summary.update(scenario=scenario.stem, seed=seed, filter=wall.filter)
    write_dive(run, record, f"Simulated dive: {scenario.stem}, seed {seed}, {wall.filter} filter")
