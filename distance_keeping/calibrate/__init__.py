"""Sensor calibration from arrays of samples."""

from distance_keeping.calibrate._imu import Comparison, ImuCalibration, ImuRecording, calibrate_imu
from distance_keeping.calibrate._poses import calibrate_imu_from_poses
from distance_keeping.calibrate._timing import time_offset
from distance_keeping.calibrate._triad import Triad
from distance_keeping.calibrate.compass import CompassCalibration, calibrate_compass

__all__ = [
    "Comparison",
    "CompassCalibration",
    "ImuCalibration",
    "ImuRecording",
    "Triad",
    "calibrate_compass",
    "calibrate_imu",
    "calibrate_imu_from_poses",
    "time_offset",
]
