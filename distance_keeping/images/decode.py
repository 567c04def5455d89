"""Frames as arrays of 8-bit blue, green and red."""

import io
import re
import warnings
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from distance_keeping.errors import InputError
from distance_keeping.images.frames import Frame

MAX_PIXELS = 64_000_000
"""Twice an 8K frame. A small file can claim any size, so this is checked before decoding."""

_FILE_FORMATS = ("JPEG", "PNG", "TIFF", "BMP", "WEBP", "PPM")

_CHANNELS = {"bgr": 3, "rgb": 3, "bgra": 4, "rgba": 4, "mono": 1}
# OpenCV names a mosaic by the second row's second and third pixels, ROS by the first four.
_BAYER = {
    "bayer_rggb": cv2.COLOR_BayerBG2BGR,
    "bayer_bggr": cv2.COLOR_BayerRG2BGR,
    "bayer_gbrg": cv2.COLOR_BayerGR2BGR,
    "bayer_grbg": cv2.COLOR_BayerGB2BGR,
}
_YUV = {"uyvy": cv2.COLOR_YUV2BGR_UYVY, "yuyv": cv2.COLOR_YUV2BGR_YUY2}
_ALIASES = {
    "yuv422": "uyvy",
    "yuv422_yuy2": "yuyv",
    "8uc1": "mono8",
    "8uc3": "bgr8",
    "8uc4": "bgra8",
    "16uc1": "mono16",
    "16uc3": "bgr16",
    "16uc4": "bgra16",
}


def to_bgr(frame: Frame) -> NDArray[np.uint8]:
    """Shape (height, width, 3), or InputError with the cause.

    RGB, BGR and mono frames give a view of their data, at any depth, so the cost does not grow
    with their size: copy it before drawing on it. Of 16 bits the upper 8 are kept.
    """
    try:
        image: NDArray[np.uint8] = (
            _unpacked(frame, *frame.size) if frame.size else _decompressed(frame)
        )
        return image
    except cv2.error as error:
        raise InputError(f"the image cannot be decoded: {error.err}") from error


def is_mono(image: NDArray[np.uint8]) -> bool:
    """Whether `to_bgr` made this from one channel. A colour camera that sees only grey is not."""
    return image.strides[2] == 0


def check_size(width: int, height: int) -> None:
    """Refuse an image that is empty or larger than `MAX_PIXELS`."""
    if not 0 < width * height <= MAX_PIXELS:
        raise InputError(f"the image is {width}x{height}, but must have 1 to {MAX_PIXELS:,} pixels")


def _unpacked(frame: Frame, width: int, height: int) -> Any:
    check_size(width, height)
    layout, channels, depth = _layout(frame.encoding)
    data = np.frombuffer(frame.data, np.uint8)
    row = width * channels * depth
    step = frame.step or row  # Hand-made messages often leave it out.
    if step < row or len(data) < step * (height - 1) + row:
        raise InputError(
            f"{len(data):,} bytes in rows of {step:,} do not hold "
            f"a {width}x{height} {frame.encoding} image"
        )
    upper_byte = 0 if frame.big_endian else depth - 1
    strides = (step, channels * depth, depth)
    return _coloured(
        np.ndarray((height, width, channels), np.uint8, data, upper_byte, strides), layout
    )


def _layout(encoding: str) -> tuple[str, int, int]:
    """The name without its depth, the channels, and the bytes of each."""
    name = _ALIASES.get(encoding.lower(), encoding.lower())
    if name in _YUV:
        return name, 2, 1
    parts = re.fullmatch(r"(\D+)(8|16)", name)
    if not parts or parts[1] not in (*_CHANNELS, *_BAYER):
        raise InputError(
            f"the encoding {encoding[:40]!r} is not RGB, BGR, mono, Bayer or YUV 4:2:2"
        )
    return parts[1], _CHANNELS.get(parts[1], 1), int(parts[2]) // 8


def _coloured(pixels: Any, layout: str) -> Any:
    if layout in _YUV and pixels.shape[1] % 2:
        raise InputError("a YUV 4:2:2 image must have an even width")
    if layout in _YUV or layout in _BAYER:
        return cv2.cvtColor(np.ascontiguousarray(pixels), (_YUV | _BAYER)[layout])
    if layout == "mono":
        return np.broadcast_to(pixels, (*pixels.shape[:2], 3))
    return pixels[..., 2::-1] if layout.startswith("rgb") else pixels[..., :3]


def _decompressed(frame: Frame) -> Any:
    size, has_colour = _header(frame.data)
    check_size(*size)
    # A calibration refers to the sensor's own rows, however the camera was held.
    flags = cv2.IMREAD_COLOR | cv2.IMREAD_IGNORE_ORIENTATION
    image = cv2.imdecode(np.frombuffer(frame.data, np.uint8), flags)
    if image is None:
        raise InputError("the image is damaged or cut short")
    # image_transport writes "SOURCE; CODEC compressed STORED", and stores a mosaic as grey.
    source, _, stored = frame.encoding.lower().partition(";")
    if (mosaic := source.rstrip("0123456789")) in _BAYER and "bgr" not in stored:
        return _coloured(image[..., :1], mosaic)
    if not has_colour:
        return _coloured(image[..., :1], "mono")
    return _coloured(image, "rgb" if "compressed rgb" in stored else "bgr")


def _header(data: Any) -> tuple[tuple[int, int], bool]:
    """The file's size and whether it has colour, which OpenCV cannot tell without decoding."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with Image.open(io.BytesIO(data), formats=_FILE_FORMATS) as image:
                return image.size, image.getbands()[0] not in ("1", "L", "I")
    except Image.DecompressionBombError as error:
        raise InputError(f"the image has more than {MAX_PIXELS:,} pixels") from error
    except (OSError, ValueError) as error:
        raise InputError("the data is not a JPEG, PNG, TIFF, BMP, WebP or PNM image") from error
