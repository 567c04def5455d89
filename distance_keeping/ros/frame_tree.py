"""The fixed transforms between frames, as `/tf_static` gives them."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from transforms3d.quaternions import quat2mat

_MOST_FRAMES = 1000


class Pose(NamedTuple):
    """A frame in another: its axes as the columns of `rotation` (3x3), and its origin (m)."""

    rotation: NDArray[np.float64]
    position: NDArray[np.float64]

    def times(self, inner: "Pose") -> "Pose":
        """The frame that has the pose `inner` in this one."""
        return Pose(self.rotation @ inner.rotation, self.position + self.rotation @ inner.position)

    def inverse(self) -> "Pose":
        """The other frame in this one."""
        return Pose(self.rotation.T, -self.rotation.T @ self.position)


IDENTITY = Pose(np.eye(3), np.zeros(3))

OPTICAL = Pose(np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]]), np.zeros(3))
"""REP 103's optical frame in a camera's body: x right, y down, z forward."""


def pose_of(position: Any, orientation: Any) -> Pose | None:
    """From a message's point and quaternion. None if they are no pose."""
    point = position.x, position.y, position.z
    quaternion = orientation.w, orientation.x, orientation.y, orientation.z
    if not (math.hypot(*point) < 1e9 and 1e-3 < math.hypot(*quaternion) < 1e3):
        return None
    return Pose(quat2mat(quaternion), np.array(point))


class FrameTree:
    """As in tf2, a frame has one parent, the latest, and a leading slash means nothing."""

    def __init__(self) -> None:
        self._links: dict[str, tuple[str, Pose]] = {}

    def add(self, transforms: Iterable[Any]) -> None:
        """Take geometry_msgs/TransformStamped. Invalid ones are left out."""
        for each in transforms:
            parent, child = each.header.frame_id.lstrip("/"), each.child_frame_id.lstrip("/")
            pose = pose_of(each.transform.translation, each.transform.rotation)
            has_room = child in self._links or len(self._links) < _MOST_FRAMES
            if pose and parent and child and parent != child and has_room:
                self._links[child] = parent, pose

    def has_parent(self, frame: str) -> bool:
        """Whether `frame` is fixed to another."""
        return frame.lstrip("/") in self._links

    def pose(self, frame: str, base: str) -> Pose | None:
        """`frame` in `base`. None if nothing joins them."""
        (root, pose), (base_root, base_pose) = self._in_root(frame), self._in_root(base)
        return base_pose.inverse().times(pose) if root == base_root else None

    def _in_root(self, frame: str) -> tuple[str, Pose]:
        frame, pose, passed = frame.lstrip("/"), IDENTITY, set()
        while frame in self._links and frame not in passed:
            passed.add(frame)
            frame, link = self._links[frame]
            pose = link.times(pose)
        return frame, pose
