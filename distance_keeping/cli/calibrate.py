"""`calibrate`: the group of sensor calibrations."""

from distance_keeping.cli.main import LazyGroup

SENSORS = {
    "imu": "Axes, bias and sensitivity of gyro and accelerometer.",
    "compass": "Hard and soft iron of the magnetometer.",
    "laser": "Position and direction of the laser beams.",
}
"""Subcommand NAME is the object calibrate_NAME of the module cli/calibrate_NAME.py."""

calibrate = LazyGroup(
    "calibrate", SENSORS, prefix="calibrate_", help="Calibrate a sensor from a short log."
)
