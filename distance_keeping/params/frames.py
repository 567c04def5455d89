"""The names of the coordinate frames, which every node takes."""

from dataclasses import dataclass

from distance_keeping.errors import InputError
from distance_keeping.params.declare import Parameters, param


@dataclass(frozen=True)
class FrameParams(Parameters):
    """Two vehicles can share one tf tree if each has names of its own."""

    wall_frame: str = param("wall", "", "On the wall, opposite the camera; x points into the wall.")
    body_frame: str = param("base_link", "", "The vehicle: x forward, y left, z up.")
    camera_frame: str = param("camera", "", "Of frames and dots that come with no name of theirs.")
    imu_frame: str = param("imu_link", "", "Where tf has the IMU, if imu/data is in body_frame.")
    mounts_from_tf: bool = param(
        True, "", "Take from /tf_static each sensor's mount that no parameter gives."
    )
    wall_tf: str = param(
        "auto",
        "",
        "The wall on /tf, as the body's parent or child. auto: its parent, unless it has another.",
        choices=("auto", "parent", "child", "none"),
    )

    def check(self) -> None:
        names = (self.wall_frame, self.body_frame, self.camera_frame)
        if not all(names) or len(set(names)) < len(names):
            raise InputError(
                "parameters 'wall_frame', 'body_frame' and 'camera_frame' need different names"
            )
