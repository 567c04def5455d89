"""Where a node's sensors are: each message's `frame_id`, looked up on `/tf_static`."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile
from transforms3d.euler import mat2euler

from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.wall import WallParams
from distance_keeping.ros import in_body
from distance_keeping.ros.frame_tree import IDENTITY, OPTICAL, FrameTree, Pose
from distance_keeping.ros.node import BaseNode

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # The wheels lack it.
    TFMessage = None

__all__ = ["SensorFrames", "TFMessage"]

_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_MOST_ASKEW = 10.0
"""Degrees between the body's x and the axis of a sonar or camera."""

_MOST_NAMES = 100
_FARTHEST = 10.0
"""m. A frame that is further from the body is not on the vehicle."""


class SensorFrames:
    """`on_change` is called when a sensor's mount may have become known, or have changed.

    A sensor is "imu", "mag", "camera", "sonar", "dvl" or "measured". Its mount is that of the
    frame of its first message. Make this before `Inbox.favour_messages`.
    """

    def __init__(self, node: BaseNode[Any], on_change: Callable[[], None] = lambda: None) -> None:
        self.tree = FrameTree()
        self._names, self._on_change = node.frames, on_change
        self._frames: dict[str, str] = {}
        self._found: dict[str, tuple[Pose | None, bool]] = {}
        self._warnings: dict[str, str] = {}
        if TFMessage is not None:
            qos = node.qos.applied(_STATIC, "/tf_static", "subscription")
            node.inbox.add(TFMessage, "/tf_static", lambda tf: self.add(tf.transforms), qos)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is wrong with the frame of each sensor's latest message."""
        return tuple(filter(None, self._warnings.values()))

    def add(self, transforms: Sequence[Any]) -> None:
        """Take fixed geometry_msgs/TransformStamped."""
        self.tree.add(transforms)
        self._found.clear()
        self._on_change()

    def note(self, sensor: str, message: Any) -> None:
        """Learn a sensor's frame."""
        if sensor not in self._frames:
            self._frames[sensor] = message.header.frame_id
            self._on_change()

    def accept(self, sensor: str, message: Any, camera: Sequence[float]) -> bool:
        """Note the frame, and rewrite `message` in the body's axes. False if it cannot be used.

        `camera` is the parameter `mount.camera`.
        """
        self.note(sensor, message)
        frame = message.header.frame_id
        mount, is_turned = self._find(frame)
        if sensor == "measured":
            self._accept_measured(message, mount, camera)
        elif mount is None or not is_turned:
            self._warnings[sensor] = ""
        elif sensor == "imu":
            in_body.turn_imu(message, mount)
        elif sensor == "dvl":
            in_body.turn_points(message, mount)
        else:
            return self._check_axis(sensor, frame, mount) or sensor == "camera"
        return True

    def attitude_params(self, given: AttitudeParams) -> AttitudeParams:
        """`given` with the turns of the IMU and the magnetometer, unless it has its own."""
        imu, mag, changes = self._mount("imu"), self._mount("mag"), {}
        if imu and not any(given.imu_mount):
            changes["imu_mount"] = np.round(mat2euler(imu.rotation), 6)
        matrix = np.reshape(given.mag_matrix, (3, 3))
        if imu and mag and np.allclose(matrix, matrix.T):  # Soft iron alone holds no turn.
            changes["mag_matrix"] = (np.round(imu.rotation.T @ mag.rotation, 6) @ matrix).ravel()
        return given.updated(changes)

    def wall_params(self, given: WallParams) -> WallParams:
        """`given` with each position that it leaves at zero."""
        mounts = {sensor: self._mount(sensor) for sensor in ("camera", "sonar", "dvl", "imu")}
        if "imu" in self._frames and not (mounts["imu"] and mounts["imu"].position.any()):
            mounts["imu"], _ = self._find(self._names.imu_frame)  # ukf_node has renamed it.
        # Distance is counted from the camera. With none, the body's middle would be too far back.
        mounts["camera"] = mounts["camera"] or mounts["sonar"] or mounts["dvl"]
        return given.updated(
            {
                f"mount.{sensor}": np.round(mount.position, 3)
                for sensor, mount in mounts.items()
                if mount and not any(given.mount.position(sensor))
            }
        )

    def _mount(self, sensor: str) -> Pose | None:
        return self._find(self._frames[sensor])[0] if sensor in self._frames else None

    def _find(self, frame: str) -> tuple[Pose | None, bool]:
        """The frame in the body, and whether its axes differ from the body's."""
        if frame not in self._found:
            if len(self._found) > _MOST_NAMES:
                self._found.clear()
            tree = self.tree if self._names.mounts_from_tf else FrameTree()
            pose = tree.pose(frame, self._names.body_frame)
            if pose and np.abs(pose.position).max() > _FARTHEST:
                pose = None
            self._found[frame] = pose, bool(pose and not np.allclose(pose.rotation, np.eye(3)))
        return self._found[frame]

    def _accept_measured(self, message: Any, mount: Pose | None, camera: Sequence[float]) -> None:
        frame, warning = message.header.frame_id, ""
        if mount is None and ("optical" in frame or frame == self._names.camera_frame):
            axes = OPTICAL if "optical" in frame else IDENTITY
            mount = axes._replace(position=np.array(camera))
        if frame in ("", "wall", self._names.wall_frame):
            pass
        elif mount:
            in_body.wall_from_sensor(message, mount, camera)
        elif message.pose.pose.position.x >= 0:
            warning = (
                f"wall/measured is in the frame '{frame}', "
                f"which /tf_static does not join to '{self._names.body_frame}'."
            )
        self._warnings["measured"] = warning

    def _check_axis(self, sensor: str, frame: str, mount: Pose) -> bool:
        """Whether the sensor looks ahead: along x, or along z in an optical frame."""
        along_x, _, along_z = mount.rotation[0]
        cosine = along_z if "optical" in frame else along_x
        if sensor == "camera" and "optical" not in frame:  # Many drivers do not say which it is.
            cosine = max(along_x, along_z)
        askew = math.degrees(math.acos(np.clip(cosine, -1.0, 1.0)))
        effect = (
            "its ranges are not used" if sensor == "sonar" else "the hold squares it up instead"
        )
        self._warnings[sensor] = (askew > _MOST_ASKEW) * (
            f"tf has the {sensor} ('{frame}') turned {askew:.0f} degrees from ahead: {effect}."
        )
        return askew <= _MOST_ASKEW
