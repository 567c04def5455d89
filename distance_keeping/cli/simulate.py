"""`distance-keeping simulate`."""

from typing import Any

import click

from distance_keeping import jobs
from distance_keeping.cli.frame import INPUT, SEED, job_command
from distance_keeping.files.scenarios import built_in_scenarios
from distance_keeping.params.wall import WallParams


@job_command
@click.argument("scenario", default="reference", type=INPUT)
@SEED
@click.option(
    "--filter",
    "wall_filter",
    type=click.Choice(WallParams.declarations()["filter"].choices),
    help="The wall estimator. Overrides the parameter `filter`.",
)
def simulate(**options: Any) -> Any:
    """Fly a simulated dive with the real estimators and controller, without ROS.

    SCENARIO is a YAML file or a built-in name. The default is the reference dive.
    """
    return jobs.simulate_dive(**options)


simulate.epilog = f"Built-in scenarios: {', '.join(built_in_scenarios())}."
