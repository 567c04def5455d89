"""What the tracker saw, drawn on the frame."""

import math
from collections.abc import Iterable, Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

MAX_WIDTH = 960
"""px. Enough to check by eye, and a fraction of a full frame on the tether."""

_WINDOW, _DOT = (233, 180, 86), (66, 228, 240)
"""Sky blue and yellow: neither can be taken for a red or green laser."""

_RING = 10
"""px of the overlay."""


def overlay(
    image: NDArray[np.uint8],
    pixels: Iterable[Sequence[float]],
    windows: Iterable[Sequence[float]],
    max_width: int = MAX_WIDTH,
) -> NDArray[np.uint8]:
    """A reduced copy of `image`, with a numbered ring on each dot and a box for each window.

    A window is left, top, right, bottom.
    """
    stride = math.ceil(image.shape[1] / max_width)
    drawn = image[::stride, ::stride].copy()
    for window in windows:
        left, top, right, bottom = (round(edge / stride) for edge in window)
        cv2.rectangle(drawn, (left, top), (right, bottom), _WINDOW)
    for laser, pixel in enumerate(pixels):
        if math.isfinite(sum(pixel)):
            u, v = (round(value / stride) for value in pixel)
            cv2.circle(drawn, (u, v), _RING, _DOT, 1, cv2.LINE_AA)
            place = u + _RING, v - _RING
            cv2.putText(drawn, str(laser), place, cv2.FONT_HERSHEY_SIMPLEX, 0.6, _DOT, 2)
    return drawn
