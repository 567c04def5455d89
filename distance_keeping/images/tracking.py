"""Frames in, dots out: what `laser_node`, `replay` and `dots` share."""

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


class FrameTracker:
    """A `DotTracker` behind the decoder, with the latest calibration. Bad frames are counted."""

    def __init__(self, params: TrackerParams) -> None:
        self.tracker = DotTracker(params)
        self.image: NDArray[np.uint8] | None = None
        """The last frame that could be decoded."""
        self.raw_pixels: tuple[tuple[float, float], ...] = ()
        """The last dots, in the image's own pixels."""
        self._lens: Lens | None = None
        self._lens_fault = self._frame_fault = ""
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
        mono = is_mono(image)
        dots = self.tracker.track(t, self._tinted(image) if mono else image, self._lens)
        self.raw_pixels = self.tracker.raw_pixels
        if mono and np.isnan(dots.pixels).any():  # Without colour, a lone dot may be any glint.
            dots, self.raw_pixels = DotsSample(t, ()), ()
        return dots

    def _tinted(self, mono: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """All light in the laser's colour, so that shape and geometry alone decide."""
        own, _ = CHANNELS.get(self.tracker.params.tracker.colour, CHANNELS["red"])
        image = np.zeros(mono.shape, np.uint8)
        image[..., own] = mono[..., 0]
        return image

    def status(self) -> Status:
        """The tracker's, with what went wrong before it."""
        status = self.tracker.status()
        return replace(
            status,
            counts={**status.counts, "undecodable": self._undecodable},
            warnings=(*filter(None, (self._frame_fault, self._lens_fault)), *status.warnings),
        )
