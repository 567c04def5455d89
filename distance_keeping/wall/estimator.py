"""The wall estimator: samples in, in any order; estimates out, at the control rate."""

import math
from collections import Counter
from collections.abc import Callable

from distance_keeping.core.numerics import quaternion_to_yaw
from distance_keeping.core.timing import Stamp, StampPolicy
from distance_keeping.errors import InputError
from distance_keeping.laser import Rig
from distance_keeping.params.wall import WallParams
from distance_keeping.samples import (
    DotsSample,
    HeadingSample,
    ImuSample,
    ModelUpdate,
    WallEstimate,
    WallFix,
    Wrench,
)
from distance_keeping.status import Status
from distance_keeping.wall.aided import AidedFilter
from distance_keeping.wall.fusion import Fusion, Innovation, WallFilter
from distance_keeping.wall.inputs import Inputs
from distance_keeping.wall.paper import PaperFilter
from distance_keeping.wall.screening import FrozenCamera, WallInput, is_sound, screened_sample
from distance_keeping.wall.timeline import TOLERANCE, Measurement, Timeline

WallOutput = WallEstimate | WallFix

_FILTERS: dict[str, Callable[[WallParams], WallFilter]] = {
    "aided": AidedFilter,
    "paper": PaperFilter,
}

_IMU, _COMPASS, _WALL = "IMU", "compass", "wall sensor"
"""The streams whose stamps may serve as the clock, best first."""
_IMU_SILENCE, _IMU_MISSED = 0.25, 3
"""The compass takes over after this many seconds, and this many readings, with no IMU sample."""

_MAX_AHEAD = 5.0
"""s by which a measurement may lead the clock and still wait for its turn."""
_DROPOUT = 1.5
"""s without a fix that are worth a warning."""
_MAX_HELD = 256

_TROUBLES = {
    "late": "wall measurements arrive too late to fuse: compare their clock with the IMU's, "
    "or raise wall.max_lateness",
    "ahead": "wall measurements are stamped in the future: compare their clock with the IMU's",
    "invalid": "wall measurements are unusable: check camera.* and laser.* against the rig",
    "frozen": "the dots repeat exactly and are ignored: the camera may have frozen",
    "rejected": "wall measurements keep failing the outlier gate",
}
_TROUBLE_AFTER = 3


class WallEstimator:
    """Runs on stamps alone: the IMU's, else the compass's, else the wall sensor's.

    `on_innovation` is told how each fix compared with the prediction.
    """

    def __init__(
        self,
        params: WallParams | None = None,
        on_innovation: Callable[[Innovation], None] | None = None,
    ) -> None:
        self._params = params or WallParams()
        self._on_innovation = on_innovation
        self._rig = Rig(self._params.camera, self._params.laser)
        self._counts: Counter[str] = Counter()
        self._held: list[WallInput] = []
        self._compile()

    def reset(self) -> None:
        """Forget the wall. The next fix starts the filter afresh."""
        self._stamps = StampPolicy()
        self._clock: str | None = None
        self._imu_missed = 0
        self._restart()

    def add(self, sample: WallInput | ModelUpdate) -> list[WallOutput]:
        """Take a sample. Returns the fixes accepted and the estimates due, in order."""
        if isinstance(sample, ImuSample) and self._between_ticks(sample):
            return []
        if isinstance(sample, ModelUpdate):
            self._adopt(sample)
            return []
        screened = screened_sample(sample, self._params.wall)
        if screened is None:
            self._counts["invalid"] += 1
            return []
        if not self._is_clock(screened):
            if self._held and len(self._held) < _MAX_HELD:
                self._held.append(screened)
            else:
                self._store(screened)
            return []

        verdict = self._stamps.judge(screened.t)
        if verdict is Stamp.NEXT and not self._held:
            return self._step(screened)
        if verdict in (Stamp.DUPLICATE, Stamp.LATE):
            self._counts[verdict.value] += 1
            return []
        if verdict in (Stamp.GAP, Stamp.LOOP):
            # One stray stamp must not cost the track, so the next stamp decides.
            self._held = [screened]
            return []
        held, self._held, results = self._held, [], []
        if held and verdict is not Stamp.RESUME:
            self._counts["restarts"] += 1
            self._restart()
            results = self._step(held[0])
        for waiting in held[1:]:
            self._store(waiting)
        return results + self._step(screened)

    @property
    def pitch(self) -> float:
        """The wall's lean (rad) by the latest accepted dots; NaN if they do not tell it."""
        return self._timeline.pitch if self._timeline else math.nan

    def status(self) -> Status:
        """The mode, the counts, and what is wrong with the inputs."""
        track = self._timeline.track if self._timeline else None
        warnings, values = [], {}
        if self._timeline is None or track is None:
            mode = "waiting for a wall fix"
        else:
            values = self._timeline.fusion.filter.extras(track.belief)
            values["blind_time"] = blind = max(self._stamps.last - track.fix_t, 0.0)
            if not math.isnan(self.pitch):
                values["wall_pitch"] = self.pitch
            mode = "tracking" if blind < _DROPOUT else "dead reckoning"
            if blind >= _DROPOUT:
                warnings.append("no wall fix: the dots are out of sight")
        if self._params.laser.model == "curve":
            warnings.append(
                "laser.model is curve, so the dots give no angle and it rests on the heading: "
                "face the wall squarely when it is first seen, or reset the estimator then"
            )
        if self._stamps.stuck:
            warnings.append(f"the stamps of the {self._clock} do not advance")
        if self._inputs.gyro_frozen:
            warnings.append("the gyro's reading does not change: the vehicle model stands in")
        if self._clock == _WALL:
            warnings.append("no IMU or compass: estimates come only with wall measurements")
        if self._trouble_count >= _TROUBLE_AFTER:
            warnings.append(_TROUBLES[self._trouble])
        counts = dict.fromkeys(("fixes", "late", "rejected", "invalid"), 0) | self._counts
        return Status(mode, counts, values, tuple(warnings))

    def _compile(self) -> None:
        """Run every kernel once, so that the first real sample does not wait for the compiler."""
        listener, self._on_innovation = self._on_innovation, None
        self.reset()
        for step in range(12):
            t, accel = step / 20, (0.0, 0.0, 9.8 if step < 6 else 0.0)
            self.add(ImuSample(t, (0.0, 0.0, 0.0), accel, (1.0, 0.0, 0.0, 0.0)))
            self.add(WallFix(t, 1.0, 0.0) if step % 2 else DotsSample(t, ((1.0, 1.0),)))
        self.reset()
        self._counts.clear()
        self._on_innovation = listener

    def _adopt(self, update: ModelUpdate) -> None:
        model = {
            name: value for name, value in update.values.items() if name.startswith("vehicle.")
        }
        try:
            self._params = self._params.updated(model)
        except InputError:
            self._counts["invalid"] += 1
            return
        self._counts["models"] += 1
        if self._timeline:
            self._timeline.fusion.filter = _FILTERS[self._params.filter](self._params)

    def _restart(self) -> None:
        self._inputs = Inputs(self._params.wall.command_timeout)
        self._camera = FrozenCamera()
        self._timeline: Timeline | None = None
        self._held = []
        self._tick, self._due = 0, -math.inf
        self._trouble, self._trouble_count = "", 0

    def _between_ticks(self, sample: ImuSample) -> bool:
        """The short way for most samples: a sound one before the next tick is only kept."""
        if (
            self._stamps.last < sample[0] < self._due
            and self._clock is _IMU
            and not self._held
            and is_sound(sample)
        ):
            self._stamps.judge(sample[0])
            self._inputs.add_imu(sample)
            self._imu_missed = 0
            return True
        return False

    def _is_clock(self, sample: WallInput) -> bool:
        if isinstance(sample, ImuSample):
            self._clock, self._imu_missed = _IMU, 0
            return True
        if isinstance(sample, HeadingSample):
            self._imu_missed += 1
            silence = sample.t - self._stamps.last
            if self._clock != _IMU or (self._imu_missed >= _IMU_MISSED and silence > _IMU_SILENCE):
                self._clock = _COMPASS
            return self._clock == _COMPASS
        if isinstance(sample, Wrench) or self._clock not in (None, _WALL):
            return False
        self._clock = _WALL
        return True

    def _store(self, sample: WallInput) -> None:
        if isinstance(sample, ImuSample):
            self._inputs.add_imu(sample)
        elif isinstance(sample, Wrench):
            self._inputs.add_command(sample)
            if self._timeline and sample.t > self._timeline.oldest:
                self._timeline.changed(sample.t + TOLERANCE)
        elif isinstance(sample, HeadingSample):
            # A sound IMU's orientation already holds the compass.
            if self._clock == _COMPASS or self._inputs.gyro_frozen:
                self._insert(sample)
        elif isinstance(sample, DotsSample) and not _has_pair(sample):
            self._counts["unseen"] += 1
        elif isinstance(sample, DotsSample) and self._camera.repeats(sample):
            self._note("frozen")
        else:
            self._insert(sample)

    def _insert(self, measurement: Measurement) -> None:
        if self._timeline is None or measurement.t <= self._timeline.oldest:
            self._note("late")
        elif measurement.t > self._stamps.last + _MAX_AHEAD:
            self._note("ahead")
        elif not self._timeline.insert(measurement):
            self._counts["duplicate"] += 1

    def _note(self, trouble: str) -> None:
        self._counts[trouble] += 1
        self._trouble, self._trouble_count = trouble, self._trouble_count + 1

    def _step(self, sample: WallInput) -> list[WallOutput]:
        """Store a sample of the clock's stream, and run every tick that its stamp has reached."""
        rate = self._params.control_rate
        timeline = self._timeline or self._start(sample.t)
        self._store(sample)
        results: list[WallOutput] = []
        integrated = timeline.fusion.filter.integrates_gyro and self._inputs.inertial
        needs_heading = not (integrated or self._inputs.gyro_frozen)
        while (tick := self._tick / rate) <= sample.t + TOLERANCE:
            self._tick += 1
            if needs_heading and (heading := _heading(sample, tick, 1 / rate)):
                timeline.insert(heading)
            estimate = timeline.advance(tick)
            results += self._accepted(timeline.verdicts)
            timeline.verdicts.clear()
            if estimate:
                results.append(estimate)
            vehicle = self._params.vehicle
            self._inputs.forget_before(
                timeline.oldest - max(vehicle.surge.delay, vehicle.yaw.delay)
            )
        self._due = tick - TOLERANCE
        return results

    def _start(self, t: float) -> Timeline:
        params = self._params
        self._tick = math.ceil((t - TOLERANCE) * params.control_rate)
        fusion = Fusion(_FILTERS[params.filter](params), params.wall, self._inputs)
        ticks = math.ceil(params.wall.max_lateness * params.control_rate) + 2
        start = (self._tick - ticks + 1) / params.control_rate
        self._timeline = Timeline(fusion, self._rig, self._inputs, start, ticks)
        return self._timeline

    def _accepted(self, verdicts: list[Innovation | None]) -> list[WallFix]:
        fixes = []
        for verdict in verdicts:
            if verdict and self._on_innovation:
                self._on_innovation(verdict)
            if verdict and verdict.accepted:
                fixes.append(verdict.fix)
                self._counts["fixes"] += 1
                self._trouble_count = 0
            else:
                self._note("rejected" if verdict else "invalid")
        return fixes


def _has_pair(dots: DotsSample) -> bool:
    return sum(not math.isnan(u + v) for u, v in dots.pixels) >= 2


def _heading(sample: WallInput, tick: float, period: float) -> HeadingSample | None:
    """The IMU's yaw, carried back to a tick less than one period before it."""
    if not isinstance(sample, ImuSample):
        return None
    if sample.orientation is None or sample.t - tick >= period - TOLERANCE:
        return None
    yaw = quaternion_to_yaw(sample.orientation)
    return HeadingSample(tick, yaw - sample.gyro[2] * (sample.t - tick))
