"""Sudden changes of heading that gyro, compass and lasers do not agree on.

Compass and laser angle are each taken less the gyro's turn, so that the vehicle's own motion
drops out. What each then says has changed across a window is one measurement of the same quantity.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.dive.health.blame import Suspicion, blame
from distance_keeping.dive.health.series import BIN, Binned, binned, robust_sigma, shifted
from distance_keeping.dive.health.signals import Signals
from distance_keeping.reconcile import Measurement

_WINDOWS = ((5.0, 1.0), (12.0, 2.0), (15.0, 12.0), (25.0, 2.0), (25.0, 40.0))
"""s: the length of the stretch on each side, and of the gap in which a change may build up."""
_KNOCK_TIME = 2.0
"""s. A slower change of the laser angle is taken for the wall's."""
_STEADY_TIME = 15.0
"""s for which the wall's rate of turning is taken to stay alike."""
_COMPASS_FLOOR, _LASER_FLOOR = 0.014, 0.01
"""rad. Smaller changes are normal, and do no harm."""
_BIAS_ERROR = 2e-4
"""rad/s that remain of the gyro's bias."""
_CROSS_AXIS = 0.001
"""The share of rolling and pitching that a sound gyro may take for a turn."""
_LASER_SCALE_ERROR = 0.08
"""Share of a change of the laser angle."""
_WALL_SHARE = 0.5
"""Of the wall's turning, the share that may pass for a sudden change."""
_DRIFT_PRONE = {"compass": 1.0, "gyro": 0.0}
_PRONE = _DRIFT_PRONE | {"laser": 0.5}
_ALARM = 25.0
"""Chi-square. A dive has thousands of windows, so this is far above the usual limit."""


class _Measurements(NamedTuple):
    """For the window about each bin: each sensor's change and its sigma; NaN where it has none."""

    length: float
    gap: float
    change: dict[str, Array]
    sigma: dict[str, Array]

    @property
    def sudden(self) -> bool:
        """Whether a change across this window is too quick to be the wall's curve."""
        return self.gap <= _KNOCK_TIME

    @property
    def reach(self) -> float:
        """s from a change within which it has a part in these measurements."""
        return (
            self.gap / 2
            + (2.5 if self.sudden and self.length <= _STEADY_TIME else 1.0) * self.length
        )

    def at(self, index: int) -> dict[str, Measurement]:
        """The measurements of one window."""
        pairs = {n: (self.change[n][index], self.sigma[n][index]) for n in self.change}
        return {name: Measurement(*pair) for name, pair in pairs.items() if np.isfinite(pair).all()}

    def chi2(self, without: str) -> Array:
        """For all windows at once, the chi-square of the balances that say the sensors agree."""
        names = [name for name in self.change if name != without]
        change, sigma = (np.array([each[n] for n in names]) for each in (self.change, self.sigma))
        known = np.isfinite(change + sigma)
        change, weight = np.where(known, change, 0.0), np.where(known, sigma, np.inf) ** -2.0
        mean = (weight * change).sum(axis=0) / np.maximum(weight.sum(axis=0), 1e-12)
        chi2: Array = (weight * (change - mean) ** 2).sum(axis=0)
        return chi2


def find_steps(signals: Signals, scale_error: float) -> Iterator[Suspicion]:
    """The windows in which the measurements do not reconcile, worst first and with no overlap.

    `scale_error` is the share of a turn by which the gyro may be off.
    """
    if not signals.disagreements:
        return
    sizes = [_measurements(signals, length, gap, scale_error) for length, gap in _WINDOWS]
    # Only a sudden change can be put down to the lasers, and a shorter window tells time better.
    alarms = np.array([size.chi2("" if size.sudden else "laser") for size in sizes])
    merit = np.where(alarms > _ALARM, alarms * 0.9 ** np.arange(len(sizes))[:, None], 0.0)
    while merit.any():
        which, peak = map(int, np.unravel_index(merit.argmax(), merit.shape))
        size, t = sizes[which], BIN * peak
        sensors, chi2, reading, truth = blame(
            size.at(peak), _PRONE if size.sudden else _DRIFT_PRONE
        )
        span = max(t - size.gap / 2 - 2, 0.0), min(t + size.gap / 2 + 2, signals.duration)
        error = reading.value - truth.value, math.hypot(reading.sigma, truth.sigma)
        if sensors[0] == "compass" != signals.reference:
            # A pull takes a while to build up, so a wider gap may see more of it.
            wider = [seen for each in sizes if {"compass", "gyro"} <= {*(seen := each.at(peak))}]
            most = max((seen["compass"].value / error[0] for seen in wider), default=1.0)
            error = error[0] * max(most, 1.0), error[1]
        yield Suspicion(sensors, "step", *span, *error, chi2)
        for row, other in zip(merit, sizes, strict=True):
            reach = round((size.gap / 2 + other.reach) / BIN)
            row[max(peak - reach, 0) : peak + reach + 1] = 0.0


def _measurements(signals: Signals, length: float, gap: float, scale_error: float) -> _Measurements:
    side, half_gap, reference = round(length / BIN), round(gap / BIN / 2), signals.reference
    turned, _ = _contrast(binned(signals.heading, signals.duration), side, half_gap)
    floor = _BIAS_ERROR * (length + gap) if reference == "gyro" else _COMPASS_FLOOR
    change, sigma = {reference: 0 * turned}, {reference: np.hypot(floor, scale_error * turned)}
    if reference == "gyro":
        imu, t, reach = signals.inertial, BIN * np.arange(len(turned)), side + half_gap
        gaps, tipped = (
            shifted(total, reach) - shifted(total, -reach)
            for total in (np.interp(t, imu.t, imu.gaps), np.interp(t, imu.t, imu.tipping))
        )
        sigma["gyro"] = np.where(gaps, np.inf, np.hypot(sigma["gyro"], _CROSS_AXIS * tipped))
    for name, series in signals.disagreements.items():
        bins = binned(series, signals.duration)
        contrast, variance = _contrast(bins, side, half_gap)
        if name == "compass":
            variance += _COMPASS_FLOOR**2 + _wander(bins) ** 2
        elif gap > _KNOCK_TIME and signals.curved:
            continue
        else:
            own, _ = _contrast(binned(signals.headings[name], signals.duration), side, half_gap)
            variance += _LASER_FLOOR**2 + (_LASER_SCALE_ERROR * own) ** 2
            if gap <= _KNOCK_TIME and length <= _STEADY_TIME:
                contrast, variance = _beside_the_wall(contrast, variance, side + 2 * half_gap + 4)
            else:
                variance *= max(robust_sigma(contrast / np.sqrt(variance)), 1.0) ** 2
                if gap <= _KNOCK_TIME:
                    variance += _gradual_part(contrast, bins) ** 2
        change[name], sigma[name] = contrast, np.sqrt(variance)
    return _Measurements(length, gap, change, sigma)


def _wander(compass: Binned) -> float:
    """rad by which the compass usually moves on its own, beyond its noise.

    It is taken from the shortest windows, in few of which one fault shows.
    """
    contrast, variance = _contrast(compass, round(_WINDOWS[0][0] / BIN), 1)
    known = np.isfinite(contrast)
    if not known.any():
        return 0.0
    return math.sqrt(max(robust_sigma(contrast) ** 2 - float(np.median(variance[known])), 0.0))


def _contrast(series: Binned, side: int, half_gap: int) -> tuple[Array, Array]:
    """The mean after each bin less the mean before it, and the variance of that."""
    index = np.arange(len(series.value))
    sums = [
        np.append(0.0, np.cumsum(column))
        for column in (
            series.weight * np.nan_to_num(series.value),
            series.weight,
            series.weight > 0,
        )
    ]
    means, variance = [], np.zeros(len(index))
    for first in (index - half_gap - side, index + half_gap):
        start, end = first.clip(0, len(index)), (first + side).clip(0, len(index))
        total, weight, count = (each[end] - each[start] for each in sums)
        weight = np.where(count >= 0.3 * side, weight, np.nan)
        means.append(total / weight)
        variance += 1 / weight
    return means[1] - means[0], variance


def _beside_the_wall(contrast: Array, variance: Array, apart: int) -> tuple[Array, Array]:
    """The laser's change, less the wall's turning as the windows on either side show it."""
    index, known = np.arange(len(contrast)), np.flatnonzero(np.isfinite(contrast))
    if not len(known):
        return contrast, variance
    before, after = (np.interp(index + step, known, contrast[known]) for step in (-apart, apart))
    # How much the wall turns in a lively window of this dive. A knock shows in too few to count.
    turning = max(np.percentile(contrast[known] ** 2 - 3 * variance[known], 75), 0.0)
    variance = 1.5 * variance + ((after - before) / 2) ** 2 + _WALL_SHARE**2 * turning
    return contrast - (before + after) / 2, variance


def _gradual_part(contrast: Array, bins: Binned) -> Array:
    """How much of a long window's change clearly did not happen in its middle seconds."""
    sudden, variance = _contrast(bins, round(_WINDOWS[0][0] / BIN), 1)
    gradual: Array = np.fmax(np.abs(contrast - sudden) - np.sqrt(variance), 0.0)
    return gradual
