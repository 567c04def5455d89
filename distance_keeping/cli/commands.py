"""The commands that each call one job."""

from typing import Any

import click

from distance_keeping import jobs
from distance_keeping.cli.frame import INPUT, job_command
from distance_keeping.cli.log_input import log_argument


@job_command
@log_argument
def inspect(**options: Any) -> Any:
    """Say what LOG holds, what is wrong with it, and which commands it can feed."""
    return jobs.inspect_log(**options)


@job_command
@log_argument
@click.option("--smooth", is_flag=True, help="Add a backward pass, which uses later samples too.")
@click.option(
    "--truth",
    type=INPUT,
    metavar="FILE",
    help="Score against the orientation in FILE, which may be LOG itself.",
)
@click.option(
    "--truth-offset",
    type=float,
    metavar="SECONDS",
    help="Truth time minus IMU time.  [default: 0 if FILE is LOG, else estimated]",
)
def attitude(**options: Any) -> Any:
    """Estimate the orientation over LOG with the filter of ukf_node."""
    return jobs.estimate_attitude(**options)


@job_command
@log_argument
@click.option("--bag", is_flag=True, help="Also write the estimates as an MCAP bag, estimates/.")
@click.option(
    "--ignore-bag-params", is_flag=True, help="Leave out the parameters that LOG carries."
)
@click.option(
    "--reference",
    type=INPUT,
    metavar="FILE",
    help="A track to compare with: a CSV of t,x,y or a bag.  [default: LOG's truth/odometry]",
)
@click.option(
    "--slide-speed", type=float, metavar="M/S", help="How fast the pilot slides along the wall."
)
@click.option(
    "--curvature",
    type=float,
    default=0.0,
    metavar="1/M",
    help="1 / radius of a round wall: positive outside a hull, negative inside a tank.",
)
def replay(**options: Any) -> Any:
    """Run the estimators of ukf_node and ekf_node over LOG, and explain the dive."""
    return jobs.replay_log(**options)


@job_command
@log_argument
@click.option("--axis", type=click.Choice(["surge", "yaw"]), required=True, help="The axis to fit.")
@click.option(
    "--method",
    type=click.Choice(["auto", "prediction-error", "output-error", "describing-function"]),
    default="auto",
    show_default=True,
    help="The last two need a relay experiment; auto takes output-error if LOG has one.",
)
def identify(**options: Any) -> Any:
    """Find the model and gains of one axis from the manoeuvres or the relay experiment in LOG."""
    return jobs.identify_axis(**options)


@job_command
@log_argument
def diagnose(**options: Any) -> Any:
    """Say whether a sensor in LOG is wrong, or the vehicle differs from its model.

    Give the model with --params vehicle.yaml.
    """
    return jobs.diagnose_dive(**options)


@job_command
@click.argument("paths", metavar="IMAGES_OR_VIDEO...", nargs=-1, required=True, type=INPUT)
def dots(**options: Any) -> Any:
    """Track the laser dots in image files, folders of them, or videos.

    dots.csv gets a row for each frame, in the image's own pixels, left dot first.
    """
    return jobs.track_dots(**options)


@job_command
@click.argument("problem", type=INPUT)
@click.option(
    "--decimal",
    type=click.Choice(["point", "comma"]),
    help="The decimal mark of a CSV of measurements, where its numbers do not tell.",
)
def reconcile(**options: Any) -> Any:
    """Test the measurements of PROBLEM, a YAML file, against its balances or model.

    \b
    The smallest problem:
      measurements: {feed: {value: 10.2, sigma: 0.1}, out: {value: 10.0, sigma: 0.1}}
      balances: [{feed: 1, out: -1}]
    """
    return jobs.reconcile_problem(**options)
