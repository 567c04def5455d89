"""Sensor calibration from arrays of samples."""

from distance_keeping.calibrate._imu import Comparison, ImuCalibration, ImuRecording, calibrate_imu
from distance_keeping.calibrate._poses import calibrate_imu_from_poses
from distance_keeping.calibrate._timing import time_offset
from distance_keeping.calibrate._triad import Triad
from distance_keeping.calibrate.compass import CompassCalibration, calibrate_compass
from distance_keeping.calibrate.laser import LaserCalibration, calibrate_laser
from distance_keeping.calibrate.laser_beam import Sightings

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
