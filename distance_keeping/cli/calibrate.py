"""`calibrate`: the group of sensor calibrations."""

from typing import Any

import click

from distance_keeping import jobs
from distance_keeping.cli.frame import INPUT, job_command
from distance_keeping.cli.log_input import log_argument, reader_options
from distance_keeping.cli.main import LazyGroup

SENSORS = {
    "imu": "Axes, bias and sensitivity of gyro and accelerometer.",
    "compass": "Hard and soft iron of the magnetometer.",
    "laser": "Position and direction of the laser beams.",
}

calibrate = LazyGroup(
    "calibrate", SENSORS, prefix="calibrate_", help="Calibrate a sensor from a short log."
)


@job_command
@click.argument("paths", metavar="LOG...", type=INPUT, nargs=-1, required=True)
@click.option(
    "--truth",
    "truths",
    type=INPUT,
    multiple=True,
    metavar="FILE",
    help="The reference orientation. Give it once for each LOG, in the same order.",
)
@reader_options
def calibrate_imu(**options: Any) -> Any:
    """Find the axes, bias and sensitivity of gyro and accelerometer, and write calibration.yaml.

    With --truth, each LOG turns about every axis. Without, the IMU rests in six or more poses.
    """
    return jobs.calibrate_imu(**options)


@job_command
@log_argument
def calibrate_compass(**options: Any) -> Any:
    """Find the magnetometer's hard and soft iron from LOG, in which the vehicle turns."""
    return jobs.calibrate_compass(**options)


@job_command
@log_argument
def calibrate_laser(**options: Any) -> Any:
    """Find the laser beams from LOG, which shows their dots at known distances and angles.

    LOG is a CSV of u0,v0,u1,v1,...,distance,angle, or a bag with laser/dots and wall/measured.
    """
    return jobs.calibrate_laser(**options)
