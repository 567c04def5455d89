"""Magnetometer readings, in microtesla, of a vehicle that turns and rocks."""

import numpy as np
from scipy.spatial.transform import Rotation

EARTH = np.array([0.0, 20.0, -44.0])
HARD = np.array([30.0, -18.0, 12.0])
SOFT = np.array([[1.12, 0.07, 0.03], [0.07, 0.9, -0.02], [0.03, -0.02, 1.0]])


def motion(turns, tilt, count=1500):
    """`tilt` is the amplitude of roll and pitch in degrees."""
    s = np.linspace(0, 1, count)
    angles = [360 * turns * s, tilt * np.sin(83 * s), tilt * np.sin(131 * s + 1)]
    return Rotation.from_euler("ZYX", np.transpose(angles), degrees=True)


def readings(poses, rng, hard=HARD, soft=SOFT, noise=0.2):
    return poses.inv().apply(EARTH) @ soft + hard + rng.normal(0, noise, (len(poses), 3))


def heading_error(poses, field):
    """RMS, in degrees."""
    east, north, _ = poses.apply(field).T
    return np.degrees(np.sqrt(np.mean(np.arctan2(east, north) ** 2)))


def dive(turn, rocking, rng, seconds=90, hard=HARD, soft=SOFT):
    """IMU rows and field rows at 25 Hz, of a vehicle that sweeps `turn` degrees there and back."""
    t = np.arange(0, seconds, 0.04)
    yaw = 40 + turn * np.sin(np.pi * t / seconds) ** 2
    angles = np.c_[yaw, 3 + rocking * np.sin(0.9 * t), rocking * np.sin(1.4 * t + 1)]
    poses = Rotation.from_euler("ZYX", angles, degrees=True)
    rate = (poses[:-1].inv() * poses[1:]).as_rotvec() / 0.04
    gyro = np.r_[rate[:1], rate] + (0.004, -0.003, 0.005) + rng.normal(0, 0.002, (len(t), 3))
    thrust = np.outer(0.15 * np.sin(0.5 * t), (1, 0, 0))
    accel = poses.inv().apply((0, 0, 9.81)) + thrust + rng.normal(0, 0.05, (len(t), 3))
    return np.c_[t, gyro, accel], np.c_[t, readings(poses, rng, hard, soft)]
