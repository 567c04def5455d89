"""A camera's messages as samples, and back. Any object with a message's fields will do."""

from typing import Any, NamedTuple

import numpy as np

from distance_keeping.messages import stamp_of
from distance_keeping.params.rig import CameraParams


class Frame(NamedTuple):
    """An image that has not been decoded. `data` is any buffer of bytes.

    Without a `size` (width, height) it is an image file, and `encoding` is the `format` of a
    CompressedImage. `step` is the length of a row in bytes.
    """

    t: float
    data: Any
    encoding: str = ""
    size: tuple[int, int] | None = None
    step: int = 0
    big_endian: bool = False


class CameraInfo(NamedTuple):
    """A calibration for images of this size. `k` is 3x3, row by row; all zero if there is none."""

    t: float
    width: int
    height: int
    k: tuple[float, ...]
    distortion: tuple[float, ...]
    model: str


def frame(message: Any) -> Frame:
    """From sensor_msgs/Image or CompressedImage, sharing its memory."""
    t = stamp_of(message)
    if hasattr(message, "format"):
        return Frame(t, message.data, message.format)
    size = message.width, message.height
    return Frame(t, message.data, message.encoding, size, message.step, bool(message.is_bigendian))


def bgr_frame(t: float, image: Any) -> Frame:
    """From rows of 8-bit blue, green and red."""
    height, width, _ = image.shape
    return Frame(t, np.ascontiguousarray(image).reshape(-1), "bgr8", (width, height), 3 * width)


def camera_info(message: Any) -> CameraInfo:
    """From sensor_msgs/CameraInfo of ROS 1 or 2, with its region and binning applied."""
    matrix, distortion = (message.k, message.d) if hasattr(message, "k") else (message.K, message.D)
    k, width, height, roi = list(map(float, matrix)), message.width, message.height, message.roi
    if roi.width and roi.height and any(k):
        width, height = roi.width, roi.height
        k[2] -= roi.x_offset
        k[5] -= roi.y_offset
    across, down = max(message.binning_x, 1), max(message.binning_y, 1)
    if any(k) and across * down > 1:
        width, height = width // across, height // down
        k[0], k[2] = k[0] / across, (k[2] + 0.5) / across - 0.5
        k[4], k[5] = k[4] / down, (k[5] + 0.5) / down - 0.5
    coefficients = tuple(map(float, distortion))
    return CameraInfo(
        stamp_of(message), width, height, tuple(k), coefficients, message.distortion_model
    )


def pinhole_info(t: float, camera: CameraParams) -> CameraInfo:
    """The calibration of a camera with no distortion."""
    k = (camera.fx, 0.0, camera.cx, 0.0, camera.fy, camera.cy, 0.0, 0.0, 1.0)
    return CameraInfo(t, camera.width, camera.height, k, (0.0,) * 5, "plumb_bob")


def describe_frame(message: Any, sample: Frame) -> None:
    """Fill in an Image or CompressedImage, but for its header and data."""
    if sample.size is None:
        message.format = sample.encoding
    else:
        message.width, message.height = sample.size
        message.encoding, message.step = sample.encoding, sample.step
        message.is_bigendian = int(sample.big_endian)


def describe_camera(message: Any, info: CameraInfo) -> None:
    """Fill in a ROS 2 CameraInfo, but for its header and distortion coefficients."""
    message.width, message.height, message.distortion_model = info.width, info.height, info.model
    message.k[:] = info.k
    message.r[::4] = 1.0
    message.p.reshape(3, 4)[:, :3] = np.reshape(info.k, (3, 3))
