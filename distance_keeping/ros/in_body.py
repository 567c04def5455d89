"""Measurements in a sensor's frame, rewritten in place as the estimators take them.

Each function gets the message, and the pose of its frame in the body.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from transforms3d.quaternions import mat2quat, qmult

from distance_keeping.message_fields import WALL_FRAME, fill_fix
from distance_keeping.messages import UNKNOWN_VARIANCE
from distance_keeping.ros.frame_tree import Pose, pose_of
from distance_keeping.samples import WallFix

_AHEAD = 0.2
"""Least cosine between the body's x and the way to a wall that a sensor sees."""


def turn_imu(message: Any, mount: Pose) -> None:
    """A sensor_msgs/Imu. Its covariances, which no estimator reads, stay."""
    for vector in (message.angular_velocity, message.linear_acceleration):
        _turn(vector, mount)
    q = message.orientation
    q.w, q.x, q.y, q.z = qmult((q.w, q.x, q.y, q.z), mat2quat(mount.rotation.T)).tolist()


def turn_points(message: Any, mount: Pose) -> None:
    """A geometry_msgs/PolygonStamped. The points are still counted from the sensor."""
    for point in message.polygon.points:
        _turn(point, mount)


def wall_from_sensor(message: Any, mount: Pose, camera: Sequence[float]) -> None:
    """A PoseWithCovarianceStamped of the wall as a sensor sees it, into the vehicle's at the wall.

    The pose is of any point of the wall, with x into it, and `camera` (m, in the body) is where
    distance is measured from. A pose that is not ahead of the sensor is the vehicle's already.
    """
    pose = message.pose.pose
    seen = mount.rotation @ (pose.position.x, pose.position.y, pose.position.z)
    if not seen[0] > _AHEAD * np.linalg.norm(seen):
        return
    arm = mount.position + seen - camera
    turn = np.kron(np.eye(2), mount.rotation)
    covariance = np.reshape(message.pose.covariance, (6, 6))
    known = np.diag(covariance) < UNKNOWN_VARIANCE
    has_angle = np.sum(mount.rotation[2, ~known[3:]] ** 2) < 0.5
    covariance = turn @ np.where(np.outer(known, known), covariance, 0.0) @ turn.T
    wall = pose_of(pose.position, pose.orientation)
    edge_on = abs(mount.rotation[0, 0]) < _AHEAD  # As w = 1 would have it in an optical frame.
    is_unset = abs(pose.orientation.w) == 1.0 and (edge_on or not covariance[5, 5])
    if wall is None or is_unset or not has_angle:
        fix = WallFix(0.0, arm[0], math.nan, covariance[0, 0])
    else:
        normal = mount.rotation @ wall.rotation[:, 0]
        normal *= math.copysign(1.0, normal @ seen)  # Detectors differ on which way it points.
        jacobian = np.array([[*normal, *np.cross(normal, arm)], [0, 0, 0, 0, 0, -1]])
        (variance, both), (_, angle_variance) = jacobian @ covariance @ jacobian.T
        angle = -math.atan2(normal[1], normal[0])
        fix = WallFix(0.0, normal @ arm, angle, variance, angle_variance, both)
    message.header.frame_id = WALL_FRAME
    message.pose = type(message.pose)()
    fill_fix(message, fix)


def _turn(vector: Any, mount: Pose) -> None:
    vector.x, vector.y, vector.z = (mount.rotation @ (vector.x, vector.y, vector.z)).tolist()
