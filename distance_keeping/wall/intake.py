"""From wall sensors' samples to readings at their true times, and what is wrong with them."""

import math
from collections import Counter

from distance_keeping.params.wall import WallParams
from distance_keeping.samples import BeamsSample, DotsSample, RangeSample, WallFix
from distance_keeping.wall.delay import MAX_DELAY, DelayEstimator
from distance_keeping.wall.inputs import Inputs
from distance_keeping.wall.raw import RawWall
from distance_keeping.wall.readings import Reading, Sensor, Sensors, Timing, WallSample
from distance_keeping.wall.stuck import StuckMonitor

_TOPICS = {
    Sensor.DOTS: "laser/dots",
    Sensor.MEASURED: "wall/measured",
    Sensor.SONAR: "sonar/range",
    Sensor.DVL: "dvl/beams",
}
_TROUBLES = {
    "late": "wall measurements arrive too late to fuse ({topic}): compare their clock with the "
    "IMU's, or raise wall.max_lateness",
    "ahead": "wall measurements are stamped in the future ({topic}): compare their clock with "
    "the IMU's",
    "invalid": "wall measurements are unusable ({topic}): {cure}",
    "frozen": "{topic} repeats exactly and is ignored: the {device} may have frozen",
    "rejected": "wall measurements keep failing the outlier gate ({topic})",
    "sign": "wall/measured has a positive x and is ignored: x is minus the distance",
}
_TROUBLE_AFTER = 3
_MAX_LEAD = MAX_DELAY + 0.3
"""s by which stamps may lead the IMU's before they are named, though they wait for their turn."""


class Intake:
    """Leaves out what is empty or stuck, corrects stamps, and tells `raw` of false ranges."""

    def __init__(
        self, params: WallParams, sensors: Sensors, inputs: Inputs, counts: Counter[str]
    ) -> None:
        self._params, self._sensors, self._inputs, self._counts = params, sensors, inputs, counts
        self._delays: dict[Sensor, DelayEstimator] = {}
        self._monitors: dict[Sensor, StuckMonitor] = {}
        self._troubles: dict[Sensor, tuple[str, int]] = {}
        self._leads: dict[Sensor, float] = {}
        self._used: dict[Sensor, float] = {}
        self.raw = RawWall()

    def read(self, sample: WallSample, now: float, followed: float | None) -> Reading | None:
        """The reading in a sample that arrives at the IMU's time `now`, if there is one.

        `followed` is the filter's own estimate of the sensor's delay (s), if it has one.
        """
        sensor = Sensor.of(sample)
        if self._is_empty(sample):
            self._counts["unseen"] += 1
            return None
        if sensor not in self._delays:
            self._delays[sensor] = DelayEstimator(getattr(self._params.delay, sensor.value))
            self._monitors[sensor] = StuckMonitor(self._params.vehicle.surge.inertia)
        monitor, delay = self._monitors[sensor], self._delays[sensor]
        if monitor.repeats(sample, now, self._inputs):
            self.note(sensor, "frozen")
            if monitor.misled:
                self.raw.withdraw(sensor, now)
            return None
        self._leads[sensor] = sample.t - now
        delay.arrived(sample.t - now)
        timing = delay.timing if self._is_timed else Timing(delay.delay)
        # A reading that the filter's own estimate made too late to fuse could never correct it.
        most = max(timing.delay, self._params.wall.max_lateness / 2)
        used = timing.delay if followed is None else min(max(followed, timing.least), most)
        t, self._used[sensor] = sample.t - used, used
        reading = self._sensors.read(sample, t, self._inputs.up(t), timing)
        if reading is None:
            self.note(sensor, "invalid")
        return reading

    def use(self, reading: Reading) -> None:
        """Learn from a reading whose time has come, whether or not the filter accepts it."""
        if delay := self._delays.get(reading.sensor):
            delay.add(reading.sample.t, reading.fix.distance, reading.fix.angle)

    def update(self, ticks: list[float]) -> None:
        """Improve the delays, as is due at each of these times (s) of the IMU."""
        if self._is_timed:
            for delay in self._delays.values():
                delay.update(ticks, self._inputs)

    def note(self, sensor: Sensor, trouble: str | None) -> None:
        """Count one sample's trouble. None says that the sensor is sound again."""
        if trouble is None:
            self._troubles.pop(sensor, None)
            return
        self._counts["invalid" if trouble == "sign" else trouble] += 1
        self._troubles[sensor] = trouble, self._troubles.get(sensor, ("", 0))[1] + 1

    def delays(self) -> dict[str, float]:
        """Each heard sensor's delay (s), by its name in diagnostics."""
        return {f"{sensor.value}_delay": delay for sensor, delay in self._used.items()}

    def warnings(self) -> list[str]:
        """What is wrong with each sensor now."""
        troubles = {s: kind for s, (kind, n) in self._troubles.items() if n >= _TROUBLE_AFTER}
        troubles |= {sensor: "ahead" for sensor, lead in self._leads.items() if lead > _MAX_LEAD}
        warnings = [
            _TROUBLES[kind].format(
                topic=_TOPICS[sensor],
                device="camera" if sensor is Sensor.DOTS else "sensor or its driver",
                cure="check camera.* and laser.* against the rig"
                if sensor is Sensor.DOTS
                else "they must be finite, and ahead of the vehicle",
            )
            for sensor, kind in troubles.items()
        ]
        return warnings + [
            f"the stamps of {_TOPICS[sensor]} are {abs(delay.delay):.1f} s or more off the IMU's: "
            "mend its driver's clock"
            for sensor, delay in self._delays.items()
            if delay.beyond_reach
        ]

    @property
    def _is_timed(self) -> bool:
        return self._params.delay.estimate and self._inputs.inertial

    def _is_empty(self, sample: WallSample) -> bool:
        if isinstance(sample, DotsSample):
            return len([u for u, v in sample.pixels if not math.isnan(u + v)]) < 2
        if isinstance(sample, RangeSample):
            return not 0 < sample.range <= self._params.sonar.max_range
        if isinstance(sample, BeamsSample):
            return not any(math.isfinite(sum(point)) for point in sample.points)
        return not isinstance(sample, WallFix)
