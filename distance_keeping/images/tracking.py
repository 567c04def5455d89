"""Frames in, dots out: what `laser_node`, `replay` and `dots` share."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from distance_keeping.errors import InputError
from distance_keeping.images.decode import is_mono, to_bgr
from distance_keeping.images.frames import CameraInfo, Frame
from distance_keeping.laser.lens import Lens
from distance_keeping.laser.spots import CHANNELS
from distance_keeping.laser.tracker import DotTracker
from distance_keeping.params.tracker import TrackerParams
from distance_keeping.samples import DotsSample
from distance_keeping.status import Status

_WARN_FOR = 30
"""Good frames for which a bad one stays in the warnings."""
_SAME_SHAPE = 0.01
"""Relative difference of two aspect ratios that rounding explains."""


class FrameTracker:
    """A `DotTracker` behind the decoder, with the latest calibration. Bad frames are counted."""

    def __init__(self, params: TrackerParams) -> None:
        self.tracker = DotTracker(params)
        self.image: NDArray[np.uint8] | None = None
        """The last frame that could be decoded."""
        self.raw_pixels: tuple[tuple[float, float], ...] = ()
        """The last dots, in the image's own pixels."""
        self._lens: Lens | None = None
        self._lens_fault = self._frame_fault = self._size_fault = ""
        self._undecodable = self._good_since = 0

    def calibrate(self, info: CameraInfo) -> None:
        """Undistort the dots by this from now on."""
        self._lens, self._lens_fault = None, ""
        if any(info.k):  # Drivers send zeros for a camera that was never calibrated.
            try:
                self._lens = Lens(info.width, info.height, info.k, info.distortion, info.model)
            except InputError as error:
                self._lens_fault = f"camera_info is ignored, and no dot is undistorted: {error}."

    def track(self, frame: Frame) -> DotsSample | None:
        """The frame's dots, or None if it cannot be decoded."""
        try:
            self.image = to_bgr(frame)
        except InputError as error:
            self._undecodable += 1
            self._frame_fault, self._good_since = f"A frame was left out: {error}.", 0
            return None
        self._good_since += 1
        if self._good_since > _WARN_FOR:
            self._frame_fault = ""
        return self.track_image(frame.t, self.image)

    def track_image(self, t: float, image: NDArray[np.uint8]) -> DotsSample:
        """The dots of a frame that has been decoded."""
        if not self._check_size(image.shape[1], image.shape[0]):
            self.raw_pixels = ()
            return DotsSample(t, ())
        mono = is_mono(image)
        dots = self.tracker.track(t, self._tinted(image) if mono else image, self._lens)
        self.raw_pixels = self.tracker.raw_pixels
        if mono and np.isnan(dots.pixels).any():  # Without colour, a lone dot may be any glint.
            dots, self.raw_pixels = DotsSample(t, ()), ()
        return dots

    def resume(self, image: NDArray[np.uint8]) -> bool:
        """`DotTracker.resume` for a colour frame that has been decoded."""
        return self.tracker.resume(image, self._lens)

    def _check_size(self, width: int, height: int) -> bool:
        """Note a size that differs from the calibration's. False if no scaling can explain it."""
        known, self._size_fault = self._lens or self.tracker.params.camera, ""
        same_shape = math.isclose(width * known.height, height * known.width, rel_tol=_SAME_SHAPE)
        frames, calibrated = f"The frames are {width}x{height}", f"{known.width}x{known.height}"
        if self._lens and (width, height) != (known.width, known.height):
            outcome = (
                "They are taken to be scaled; if they are cropped, every distance is wrong."
                if same_shape
                else "No dots are given."
            )
            self._size_fault = (
                f"{frames}, but camera_info is for {calibrated}. {outcome} "
                "Have the driver state its binning and ROI, or calibrate at this size."
            )
        elif not same_shape:
            self._size_fault = (
                f"{frames}, but 'camera.width' and 'camera.height' are {calibrated}. "
                "Distances are wrong until the 'camera' parameters describe this camera."
            )
        return same_shape or not self._lens

    def _tinted(self, mono: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """All light in the laser's colour, so that shape and geometry alone decide."""
        own, _ = CHANNELS.get(self.tracker.params.tracker.colour, CHANNELS["red"])
        image = np.zeros(mono.shape, np.uint8)
        image[..., own] = mono[..., 0]
        return image

    def status(self) -> Status:
        """The tracker's, with what went wrong before it."""
        status = self.tracker.status()
        faults = self._frame_fault, self._lens_fault, self._size_fault
        return replace(
            status,
            counts={**status.counts, "undecodable": self._undecodable},
            warnings=(*filter(None, faults), *status.warnings),
        )
