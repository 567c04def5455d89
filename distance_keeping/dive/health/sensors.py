"""Which sensor disagrees with the others, and when."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import median_filter

from distance_keeping.dive.health.blame import Suspicion
from distance_keeping.dive.health.scales import range_scale, turn_scale
from distance_keeping.dive.health.signals import Signals
from distance_keeping.dive.health.steps import find_steps
from distance_keeping.dive.record import Misses
from distance_keeping.reconcile import Measurement

_UNCHECKED_SCALE, _CHECKED_SCALE = 0.15, 0.03
"""The share of a turn by which the gyro may be off, before and after its scale has passed."""
_MISS_WINDOW, _MISS_SIGMAS = 10.0, 2.0
"""A dot has left its line if its median over this time (s) is off by this many times its noise."""


def find_suspects(
    signals: Signals, misses: Misses, dot_noise: float, thrust: Measurement | None
) -> list[Suspicion]:
    """Every disagreement, strongest first. `thrust` is as for `range_scale`."""
    # Steps and errors of scale each pass for the other, so the plain steps are sought first.
    steps = list(find_steps(signals, _UNCHECKED_SCALE))
    lasting = list(turn_scale(signals, [step for step in steps if "gyro" not in step.sensors]))
    if not lasting:
        steps = list(find_steps(signals, _CHECKED_SCALE))
    elif lasting[0].sensors[0] == "gyro":
        steps = []  # They were all measured against it.
    lasting += _off_line(misses, dot_noise)
    # A lasting fault also shows as steps, which then add nothing.
    found = lasting + [s for s in steps if not any(f.sensors[0] in s.sensors for f in lasting)]
    if not any({"gyro", "laser"} & {*each.sensors} for each in found):
        found += range_scale(signals, thrust)
    return sorted(found, key=lambda each: -each.chi2)


def _off_line(misses: Misses, noise: float) -> Iterator[Suspicion]:
    """Whatever the wall, a dot stays on its beam's line in the image, unless the beam has moved."""
    for column in misses.pixels.T:
        known = np.isfinite(column)
        t, pixels = misses.t[known], column[known]
        if len(t) < 2:
            continue
        count = max(round(_MISS_WINDOW / np.median(np.diff(t))), 20) | 1
        usual = median_filter(pixels, min(count, len(t)), mode="reflect")
        off = np.flatnonzero(np.abs(usual) > _MISS_SIGMAS * noise)
        if len(off) >= count / 2:
            size, sigma = float(np.median(usual[off])), noise / math.sqrt(len(off))
            span = float(t[off[0]]), float(t[off[-1]])
            yield Suspicion(("laser",), "off line", *span, size, sigma, (size / sigma) ** 2)
