"""Every encoding gives the picture that went in, and a bad frame says what is wrong."""

import struct
import zlib
from types import SimpleNamespace as Fields

import av
import cv2
import numpy as np
import pytest
from support.pictures import DOTS, PINHOLE_DOTS, encoded, picture, raw_frame

from distance_keeping.errors import InputError
from distance_keeping.images.decode import to_bgr
from distance_keeping.images.frames import Frame, bgr_frame, camera_info, pinhole_info
from distance_keeping.images.tracking import FrameTracker
from distance_keeping.params.tracker import TrackerParams

BGR = np.random.default_rng(0).integers(256, size=(6, 8, 3), dtype=np.uint8)
DEEP = BGR.astype(np.uint16) * 256 + 7
ORANGE = np.full((8, 8, 3), (20, 120, 220), np.uint8)
GOOD = raw_frame(BGR, "bgr8")


@pytest.mark.parametrize("padding", [0, 5])
@pytest.mark.parametrize(
    ("encoding", "pixels", "expected"),
    [
        ("bgr8", BGR, BGR),
        ("8UC3", BGR, BGR),
        ("rgb8", BGR[..., ::-1], BGR),
        ("bgra8", BGR[..., [0, 1, 2, 0]], BGR),
        ("rgba8", BGR[..., [2, 1, 0, 0]], BGR),
        ("bgr16", DEEP, BGR),
        ("rgb16", DEEP[..., ::-1].astype(">u2"), BGR),
        ("mono8", BGR[..., 0], BGR[..., [0, 0, 0]]),
        ("mono16", DEEP[..., 0], BGR[..., [0, 0, 0]]),
    ],
)
def test_raw_encodings(encoding, pixels, expected, padding):
    np.testing.assert_array_equal(to_bgr(raw_frame(pixels, encoding, padding)), expected)


@pytest.mark.parametrize("pattern", ["rggb", "bggr", "gbrg", "grbg"])
def test_bayer_mosaics_keep_their_colour(pattern):
    cell = np.reshape([ORANGE[0, 0, "bgr".index(colour)] for colour in pattern], (2, 2))
    frame = raw_frame(np.tile(cell, (4, 4)), f"bayer_{pattern}8")
    np.testing.assert_array_equal(to_bgr(frame), ORANGE)


@pytest.mark.parametrize(
    ("encoding", "pair"), [("yuv422", (90, 81, 240, 81)), ("yuv422_yuy2", (81, 90, 81, 240))]
)
def test_the_red_of_bt601(encoding, pair):
    frame = raw_frame(np.tile(np.uint8(pair), 4).reshape(2, 4, 2), encoding)
    np.testing.assert_allclose(to_bgr(frame)[0, 0], (0, 0, 255), atol=2)


@pytest.mark.parametrize("padding", [0, 16])
@pytest.mark.parametrize("encoding", ["nv12", "nv21", "nv24", "yuv420p"])
def test_planar_yuv_as_ffmpeg_writes_it(encoding, padding):
    blocks = BGR.repeat(8, axis=0).repeat(8, axis=1)
    planes = av.VideoFrame.from_ndarray(blocks, "bgr24").reformat(format=encoding).planes
    rows = [np.reshape(memoryview(plane), (plane.height, -1)) for plane in planes]
    widths = {"nv24": (64, 128), "yuv420p": (64, 32, 32)}.get(encoding, (64, 64))
    data = b"".join(
        np.pad(plane[:, :width], ((0, 0), (0, padding * width // 64))).tobytes()
        for plane, width in zip(rows, widths, strict=True)
    )
    image = to_bgr(Frame(0.0, data, encoding, (64, 48), 64 + padding))
    np.testing.assert_allclose(image[4::8, 4::8].astype(int), BGR, atol=6)
    with pytest.raises(InputError, match="do not hold"):
        to_bgr(Frame(0.0, data[:-40], encoding, (64, 48), 64 + padding))


@pytest.mark.parametrize("bits", [10, 12, 14, 16])
def test_fewer_bits_in_sixteen_keep_their_brightness(bits):
    deep = BGR.astype(np.uint16) << bits - 8
    for frame in (raw_frame(deep, "bgr16"), Frame(0.0, encoded(deep), "png")):
        np.testing.assert_array_equal(to_bgr(frame), BGR)
    mosaic = np.tile(np.uint16([[220, 120], [120, 20]]) << bits - 8, (4, 4))
    for encoding in ("bayer_rggb16", f"bayer_rggb{bits}"):
        np.testing.assert_array_equal(to_bgr(raw_frame(mosaic, encoding)), ORANGE)


def test_a_jpeg_in_a_raw_message():
    frame = Frame(0.0, encoded(ORANGE, ".jpg"), "mjpeg", (8, 8))
    np.testing.assert_allclose(to_bgr(frame).astype(int), ORANGE, atol=2)


@pytest.mark.parametrize("suffix", [".png", ".jpg"])
def test_compressed_frames(suffix):
    frame = Frame(0.0, encoded(ORANGE, suffix), "rgb8; jpeg compressed bgr8")
    np.testing.assert_allclose(to_bgr(frame).astype(int), ORANGE, atol=2)


def png_that_claims(width, height):
    data = encoded(BGR)
    header = b"IHDR" + struct.pack(">II", width, height) + data[24:29]
    return data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:]


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (GOOD._replace(encoding="32FC1"), "encoding '32FC1'"),
        (GOOD._replace(encoding=""), "encoding ''"),
        (GOOD._replace(data=GOOD.data[:-1]), "143 bytes"),
        (GOOD._replace(step=23), "rows of 23"),
        (GOOD._replace(size=(0, 0)), "is 0x0"),
        (GOOD._replace(size=(2**32 - 1, 2**32 - 1)), "must have 1 to"),
        (raw_frame(BGR[:, :3, :2], "yuv422"), "even width"),
        (Frame(0.0, b""), "not a JPEG"),
        (Frame(0.0, encoded(BGR)[:60]), "cut short"),
        (Frame(0.0, png_that_claims(9000, 9000)), "is 9000x9000"),
        (Frame(0.0, png_that_claims(60000, 60000)), "more than"),
    ],
)
def test_a_bad_frame_is_refused_with_its_cause(frame, cause):
    with pytest.raises(InputError, match=cause):
        to_bgr(frame)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif", ".bmp", ".webp", ".ppm"])
def test_a_damaged_file_gives_a_picture_or_an_input_error(suffix):
    random, refused = np.random.default_rng(1), 0
    for _ in range(150):
        data = np.frombuffer(cv2.imencode(suffix, BGR)[1], np.uint8).copy()
        data[random.integers(len(data), size=3)] = random.integers(256, size=3)
        try:
            assert to_bgr(Frame(0.0, data)).shape[2] == 3
        except InputError:
            refused += 1
    assert refused


def test_a_useless_calibration_is_passed_over():
    params = TrackerParams()
    tracker, frame = FrameTracker(params), bgr_frame(0.0, picture())
    info, plain = pinhole_info(0.0, params.camera), tracker.track(frame).pixels
    tracker.calibrate(info._replace(k=(0.0,) * 9))
    assert tracker.status().warnings == ()
    tracker.calibrate(info._replace(distortion=(0.1,), model="odd"))
    np.testing.assert_allclose(tracker.track(frame).pixels, plain, atol=0.05)
    assert "'odd' is not supported" in tracker.status().warnings[0]


def calibrated(binning=0, roi=(0, 0, 0, 0)):
    """A tracker with the default camera's camera_info."""
    params = TrackerParams()
    message = Fields(
        header=Fields(stamp=Fields(sec=0, nanosec=0)),
        width=1280,
        height=720,
        k=pinhole_info(0.0, params.camera).k,
        d=(),
        distortion_model="",
        binning_x=binning,
        binning_y=binning,
        roi=Fields(**dict(zip(("x_offset", "y_offset", "width", "height"), roi, strict=True))),
    )
    tracker = FrameTracker(params)
    tracker.calibrate(camera_info(message))
    return tracker


@pytest.mark.parametrize(
    ("binning", "roi", "image"),
    [
        (2, (0, 0, 0, 0), picture()),
        (0, (300, 200, 640, 360), picture(PINHOLE_DOTS - (300, 200))),
        (2, (200, 100, 800, 600), picture()[50:350, 100:500]),
    ],
    ids=["binned", "cropped", "both"],
)
def test_binning_and_a_region_of_interest_are_honoured(binning, roi, image):
    tracker = calibrated(binning, roi)
    np.testing.assert_allclose(tracker.track_image(0.0, image).pixels, PINHOLE_DOTS, atol=0.2)
    assert tracker.status().warnings == ()


@pytest.mark.parametrize(("width", "dots"), [(640, 2), (480, 0)])
def test_any_other_size_is_named_and_another_shape_gives_no_dots(width, dots):
    tracker = calibrated()
    assert len(tracker.track_image(0.0, picture()[:, :width]).pixels) == dots
    assert f"{width}x360, but camera_info is for 1280x720" in tracker.status().warnings[0]


@pytest.mark.parametrize("colour", ["auto", "green"])
def test_white_spots_are_dots_only_to_a_mono_camera(colour):
    params, grey = TrackerParams().updated({"tracker.colour": colour}), picture()[..., 2]
    for frame in (raw_frame(grey, "mono8"), Frame(0.0, encoded(grey))):
        np.testing.assert_allclose(FrameTracker(params).track(frame).pixels, PINHOLE_DOTS, atol=0.3)
    assert FrameTracker(params).track(bgr_frame(0.0, np.dstack([grey] * 3))).pixels == ()
    lone = raw_frame(picture(DOTS[1:])[..., 2], "mono8")
    assert FrameTracker(params).track(lone).pixels == ()
