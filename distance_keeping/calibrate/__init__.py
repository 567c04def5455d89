"""Sensor calibration from arrays of samples."""

from distance_keeping.calibrate.compass import CompassCalibration, calibrate_compass
from distance_keeping.calibrate.imu import Comparison, ImuCalibration, ImuRecording, calibrate_imu
from distance_keeping.calibrate.laser import LaserCalibration, calibrate_laser
from distance_keeping.calibrate.laser_beam import Sightings
from distance_keeping.calibrate.poses import calibrate_imu_from_poses
from distance_keeping.calibrate.timing import time_offset
from distance_keeping.calibrate.triad import Triad

__all__ = [
    "Comparison",
    "CompassCalibration",
    "ImuCalibration",
    "ImuRecording",
    "LaserCalibration",
    "Sightings",
    "Triad",
    "calibrate_compass",
    "calibrate_imu",
    "calibrate_imu_from_poses",
    "calibrate_laser",
    "time_offset",
]
