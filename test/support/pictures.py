"""Small plain pictures of two red dots, whose pixels are known exactly."""

import cv2
import numpy as np

from distance_keeping.images.frames import Frame, pinhole_info
from distance_keeping.logs import BagWriter
from distance_keeping.params.rig import CameraParams

WIDTH, HEIGHT = 640, 360
"""Half the size of the default camera."""

DOTS = np.array([(274.75, 209.75), (364.75, 209.75)])
PINHOLE_DOTS = np.array([(550.0, 420.0), (730.0, 420.0)])
"""The same dots in the default camera's pixels: the default rig, square to a wall at 1 m."""


def picture(dots=DOTS):
    """Blue, green, red."""
    rows, columns = np.mgrid[:HEIGHT, :WIDTH]
    image = np.full((HEIGHT, WIDTH, 3), (70.0, 80.0, 50.0))
    for u, v in dots:
        glow = np.exp(-((columns - u) ** 2 + (rows - v) ** 2) / 8)
        image += glow[..., None] * (50, 70, 500)
    return image.clip(0, 255).round().astype(np.uint8)


def tilted_dots(tilt):
    """`DOTS`, with the camera turned up by `tilt` (rad), as OpenCV projects them."""
    on_wall = np.array([(-0.15, 0.1, 1.0), (0.15, 0.1, 1.0)])
    k = np.array([[300.0, 0, 319.75], [0, 300, 179.75], [0, 0, 1]])
    return cv2.projectPoints(on_wall, np.array([-tilt, 0.0, 0]), np.zeros(3), k, None)[0][:, 0]


def encoded(image, suffix=".png"):
    return cv2.imencode(suffix, image)[1].tobytes()


def raw_frame(pixels, encoding, padding=0, t=0.0):
    """`pixels` as they are, with `padding` white bytes after each row."""
    height, width = pixels.shape[:2]
    rows = np.ascontiguousarray(pixels).view(np.uint8).reshape(height, -1)
    rows = np.pad(rows, ((0, 0), (0, padding)), constant_values=255)
    big_endian = pixels.dtype.byteorder == ">"
    return Frame(t, rows.tobytes(), encoding, (width, height), rows.shape[1], big_endian)


def write_image_bag(folder, *, compressed):
    """Twelve frames of the wall at 1 m, with their `camera_info`, and nothing else."""
    image, topic = picture(), "camera/image_raw" + "/compressed" * compressed
    frame = Frame(0.0, encoded(image), "png") if compressed else raw_frame(image, "bgr8")
    with BagWriter(folder) as bag:
        for t in 1000 + 0.2 * np.arange(12):
            bag.write("camera/camera_info", pinhole_info(t, CameraParams()))
            bag.write(topic, frame._replace(t=t))
    return folder
