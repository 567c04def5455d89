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
_YUV = {
    "uyvy": cv2.COLOR_YUV2BGR_UYVY,
    "yuyv": cv2.COLOR_YUV2BGR_YUY2,
    "yvyu": cv2.COLOR_YUV2BGR_YVYU,
}
_PLANAR = {
    "nv12": cv2.COLOR_YUV2BGR_NV12,
    "nv21": cv2.COLOR_YUV2BGR_NV21,
    "i420": cv2.COLOR_YUV2BGR_I420,
    "yv12": cv2.COLOR_YUV2BGR_YV12,
}
"""YUV 4:2:0: a plane of luma, then half as many bytes of chroma."""
_BT601 = np.array([[1.164, 2.017, 0], [1.164, -0.392, -0.813], [1.164, 0, 1.596]])
"""Blue, green and red from Y - 16, U - 128 and V - 128."""
_JPEG = ("jpeg", "mjpeg", "mjpg")
_DEPTHS = (8, 10, 12, 14, 16)
"""Bits that sensors have."""
_ALIASES = {
    "yuv422": "uyvy",
    "yuv422_yuy2": "yuyv",
    "yuy2": "yuyv",
    "yuv420": "i420",
    "yuv420p": "i420",
    "yu12": "i420",
    "8uc1": "mono8",
    "8uc3": "bgr8",
    "8uc4": "bgra8",
    "16uc1": "mono16",
    "16uc3": "bgr16",
    "16uc4": "bgra16",
}


def to_bgr(frame: Frame) -> NDArray[np.uint8]:
    """Shape (height, width, 3), or InputError with the cause.

    8-bit RGB, BGR and mono frames give a view of their data, so the cost does not grow with their
    size: copy it before drawing on it. Of a deeper frame, the upper 8 of the bits in use are kept.
    """
    try:
        size = None if frame.encoding.lower() in _JPEG else frame.size
        image: NDArray[np.uint8] = _unpacked(frame, *size) if size else _decompressed(frame)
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
    name = _ALIASES.get(frame.encoding.lower(), frame.encoding.lower())
    if name in _PLANAR:
        return _from_yuv420(frame, name, width, height)
    if name == "nv24":
        luma = _plane(frame, (height, width, 1))
        step = luma.strides[0]
        chroma = _plane(frame._replace(step=2 * step), (height, width, 2), start=step * height)
        matrix = np.column_stack((_BT601, -_BT601 @ (16, 128, 128)))
        return cv2.transform(np.concatenate((luma, chroma), axis=2), matrix)
    layout, channels, bits = _layout(name, frame.encoding)
    kind = "u1" if bits == 8 else ">u2" if frame.big_endian else "<u2"
    return _coloured(_eight_bits(_plane(frame, (height, width, channels), kind)), layout)


def _plane(frame: Frame, shape: tuple[int, int, int], kind: str = "u1", start: int = 0) -> Any:
    """A view of the frame's data from byte `start`: rows, columns, channels."""
    data, depth = np.frombuffer(frame.data, np.uint8), np.dtype(kind).itemsize
    rows, columns, channels = shape
    row = columns * channels * depth
    step = frame.step or row  # Hand-made messages often leave it out.
    if step < row or len(data) < start + step * (rows - 1) + row:
        size = "x".join(map(str, frame.size or ()))
        raise InputError(
            f"{len(data):,} bytes in rows of {step:,} do not hold a {size} {frame.encoding} image"
        )
    return np.ndarray(shape, kind, data, start, (step, channels * depth, depth))


def _from_yuv420(frame: Frame, name: str, width: int, height: int) -> Any:
    if width % 2 or height % 2:
        raise InputError("a YUV 4:2:0 image must have an even width and height")
    if frame.step * height == len(frame.data):  # Some drivers count the chroma into the step.
        frame = frame._replace(step=frame.step * 2 // 3)
    luma = _plane(frame, (height, width, 1))
    step = luma.strides[0]
    chroma = (
        _plane(frame, (height // 2, width, 1), start=step * height)
        if name.startswith("nv")
        else _plane(frame._replace(step=step // 2), (height, width // 2, 1), start=step * height)
    )
    return cv2.cvtColor(np.vstack((luma[..., 0], chroma.reshape(-1, width))), _PLANAR[name])


def _eight_bits(pixels: Any) -> Any:
    """Drivers put 10 or 12 bits at either end of 16, and do not say. The brightest pixel tells."""
    if pixels.itemsize == 1:
        return pixels
    used = int(pixels.max()).bit_length()
    return (pixels >> next(bits - 8 for bits in _DEPTHS if bits >= used)).astype(np.uint8)


def _layout(name: str, as_sent: str) -> tuple[str, int, int]:
    """The name without its depth, the channels, and the bits of each."""
    if name in _YUV:
        return name, 2, 8
    parts = re.fullmatch(r"(\D+)(8|10|12|14|16)", name)
    if not parts or parts[1] not in (*_CHANNELS, *_BAYER):
        raise InputError(f"the encoding {as_sent[:40]!r} is not RGB, BGR, mono, Bayer, YUV or JPEG")
    return parts[1], _CHANNELS.get(parts[1], 1), int(parts[2])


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
    flags = cv2.IMREAD_COLOR | cv2.IMREAD_ANYDEPTH | cv2.IMREAD_IGNORE_ORIENTATION
    image = cv2.imdecode(np.frombuffer(frame.data, np.uint8), flags)
    if image is None:
        raise InputError("the image is damaged or cut short")
    if image.dtype not in (np.uint8, np.uint16):
        raise InputError("the image's pixels are not whole numbers of 8 or 16 bits")
    image = _eight_bits(image)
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
