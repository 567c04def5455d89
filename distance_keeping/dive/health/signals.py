"""A dive's sensors as cleaned series that can be compared."""

import numpy as np
from scipy.ndimage import median_filter

from distance_keeping.core.numerics import Array
from distance_keeping.dive.axes import approach_record
from distance_keeping.dive.health.series import BIN, Series, binned, cleaned
from distance_keeping.dive.record import Dive
from distance_keeping.params.wall import WallTuning

_TURN_NOISE = 0.002
"""rad, of the gyro's integral over a manoeuvre."""
_LEAST_STEPS = 100
_CURVED = 0.15
"""rad over a dive."""


class Signals:
    """`heading` is the smoothest record of yaw, by the sensor `reference` ("" if there is none).

    `headings` holds the other sensors' records, and `nearness` minus the distance. `disagreements`
    has each of `headings` less `heading`, in which the vehicle's own motion drops out. `curved`
    says that the wall seems to change its direction.
    """

    def __init__(self, dive: Dive, tuning: WallTuning) -> None:
        fixes, inertial = dive.fixes, dive.inertial
        self.duration, self.inertial = dive.duration, inertial
        t, nearness, *_ = approach_record(dive)
        variance = fixes.distance_variance[np.searchsorted(fixes.t, t)]
        self.nearness = cleaned(Series(t, nearness, variance))
        noise = np.full(len(dive.headings.t), tuning.heading_noise**2)
        records = {
            "gyro": Series(inertial.t, inertial.turn, np.full(len(inertial.t), _TURN_NOISE**2)),
            "compass": Series(*dive.headings, noise),
            "laser": Series(fixes.t, fixes.angle, fixes.angle_variance),
        }
        # An IMU too slow to integrate is all gaps.
        if np.count_nonzero(np.diff(inertial.gaps) == 0) < max(_LEAST_STEPS, len(inertial.t) / 2):
            del records["gyro"]
        self.reference, self.heading = "", Series(*np.empty((3, 0)))
        self.headings: dict[str, Series] = {}
        for name, series in records.items():
            if self.reference:
                series = series.where(np.isfinite(series.value))
                base = self._heading_at(series)
                # The laser angle starts again after a full turn, with the wall out of sight.
                series = cleaned(series._replace(value=base + np.unwrap(series.value - base)), base)
                if len(series.t):
                    self.headings[name] = series
            elif len((series := series if name == "gyro" else cleaned(series)).t):
                self.reference, self.heading = name, series
        self.disagreements = {
            name: series._replace(value=series.value - self._heading_at(series))
            for name, series in self.headings.items()
        }
        if "compass" in self.disagreements:
            self._remove_drift(self.disagreements["compass"])
        self.curved = self._is_curved()

    def _remove_drift(self, compass: Series) -> None:
        """Take out the gyro's bias: the median slope of compass less gyro, over five minutes."""
        difference, lag = binned(compass, self.duration).value, round(10 / BIN)
        slopes = (difference[lag:] - difference[:-lag]) / lag
        index = np.arange(len(difference))
        gaps = np.interp(BIN * index, self.inertial.t, self.inertial.gaps)
        known = np.flatnonzero(np.isfinite(slopes) & (gaps[lag:] == gaps[:-lag]))
        if not len(known):
            return
        usual = median_filter(slopes[known], min(round(300 / BIN), len(known)), mode="reflect")
        drift = np.cumsum(np.interp(index, known + lag / 2, usual))
        t, turn, variance = self.heading
        self.heading = Series(t, turn + np.interp(t / BIN, index, drift), variance)
        for name, (t, value, variance) in self.disagreements.items():
            self.disagreements[name] = Series(t, value - np.interp(t / BIN, index, drift), variance)

    def _is_curved(self) -> bool:
        if "laser" not in self.disagreements:
            return False
        t, value, _ = self.disagreements["laser"]
        if self.reference == "gyro" and "compass" not in self.headings:
            value = value - np.polyval(np.polyfit(t, value, 1), t)
        return bool(np.ptp(median_filter(value, min(41, len(t)), mode="reflect")) > _CURVED)

    def _heading_at(self, series: Series) -> Array:
        heading: Array = np.interp(series.t, self.heading.t, self.heading.value)
        return heading
