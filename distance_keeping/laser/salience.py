"""How much a spot looks like a laser's dot, and not like an animal, a pebble or rust."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

_RADII = np.array([0, 0.3, 0.55, 0.8, 1, 1.25, 2, 2.5, 3])
"""Where each ray is read, in units of the spot's radius along it."""
_CENTRE, _CORE, _MIDDLE, _FLANK, _EDGE = range(5)
_BODY, _SURROUND = slice(6), slice(6, None)
_OWN, _OTHER, _BLUE = range(3)
_MOST = 0.85
"""The quantile of the surround that a spot must exceed."""
_SCALE = 17.9


def salience(rays: NDArray[Any], radii: NDArray[Any], reach: float) -> float:
    """Up to about 80 for what lives on a sea floor, and 100 to 200 for a clear dot of any size.

    `rays` (ray, sample, channel) run `reach` px from the centre, and leave the spot at `radii` px.
    The channels are the laser's own, the other of red and green, and blue.

    The exponents are those of a logistic regression of dots against the other spots of real
    scenes. They were checked by leaving each scene out of it in turn.
    """
    last = rays.shape[1] - 1
    samples = radii[:, None] * _RADII * (last / reach) + np.maximum(_RADII - 1, 0)
    colours = rays[np.arange(len(rays))[:, None], samples.round().astype(int).clip(0, last)]
    hues = colours[..., _OWN] - np.maximum(colours[..., _OTHER], colours[..., _BLUE])
    profile = _quantile(colours[:, _BODY], 0.5)
    added = profile - _quantile(colours[:, _SURROUND].reshape(-1, 3), 0.5)
    light = added.sum(axis=1)

    # A white core has its hue on the rim, so each ray gives its largest.
    hue = _quantile(hues[:, _BODY].max(axis=1), 0.5)
    # White coral in blue water fails the hue itself; a pebble among its like fails this lead.
    hue_lead = hue - _quantile(hues[:, _SURROUND].ravel(), _MOST)
    # Laser light spills into the other channels where it is strongest. Pigment is pale all over.
    whitening = _level(added[_CORE, _OTHER], 15) / _level(added[_EDGE, _OTHER:].max(), 15)
    yellowness = (added[_MIDDLE : _EDGE + 1, _OTHER] - added[_MIDDLE : _EDGE + 1, _BLUE]).mean()
    peakedness = (light[_CENTRE] + light[_CORE] - light[_MIDDLE] - light[_FLANK]) / 2
    mottling = colours[:, _MIDDLE].std(axis=0).sum()
    headroom = 255 - profile[_CORE, _OWN]
    return float(
        _SCALE
        * _level(hue) ** 0.18
        * _level(hue_lead) ** 0.33
        * whitening**0.24
        * _level(peakedness, 20) ** 0.25
        * _level(yellowness) ** -0.17
        * _level(mottling) ** -0.29
        * _level(headroom, 10) ** -0.07
        * math.exp(-0.54 * radii.std() / radii.mean())
    )


def _quantile(values: NDArray[Any], share: float) -> Any:
    """Along the first axis. Many times quicker than NumPy's on so few."""
    return np.sort(values, axis=0)[int(share * len(values))]


def _level(value: float, noise: float = 5.0) -> float:
    """With a floor, so that levels as small as the noise decide nothing."""
    return max(float(value), 0.0) + noise
