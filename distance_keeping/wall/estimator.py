"""The wall estimator: samples in, in any order; estimates out, at the control rate."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter, deque
from collections.abc import Callable, Iterator

import numpy as np

from distance_keeping.core.blocks import Block, imu_sample, run_stops
from distance_keeping.core.numerics import Array, quaternion_to_yaw
from distance_keeping.core.timing import Stamp, StampPolicy
from distance_keeping.errors import InputError
from distance_keeping.params.wall import WallParams
from distance_keeping.samples import (
    DotsSample,
    HeadingSample,
    ImuSample,
    ModelUpdate,
    RangeSample,
    WallEstimate,
    WallFix,
    Wrench,
)
from distance_keeping.status import Status
from distance_keeping.wall import delay
from distance_keeping.wall.aided import AidedFilter
from distance_keeping.wall.belief import Belief
from distance_keeping.wall.fusion import Fusion
from distance_keeping.wall.fusion_state import Innovation, WallFilter
from distance_keeping.wall.inputs import Inputs
from distance_keeping.wall.intake import Intake
from distance_keeping.wall.paper import PaperFilter
from distance_keeping.wall.raw import RawSample
from distance_keeping.wall.readings import Reading, Sensor, Sensors, WallSample
from distance_keeping.wall.retiming import followed_delay
from distance_keeping.wall.screening import WallInput, are_plainly_sound, is_sound, screened_sample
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
_LONGEST_RUN = 1.0
"""s of a block that may pass between two looks at the status."""
_FORGETTING_PERIOD = 20.0
"""s after which old inputs are dropped again."""


class WallEstimator:
    """Runs on stamps alone: the IMU's, else the compass's, else the wall sensor's.

    `on_innovation` is told how each fix compared with the prediction. Where no controller listens,
    `guarded=False` saves time: `take_raw` gives no ranges or angles, and kernels load on first use.
    """

    def __init__(
        self,
        params: WallParams | None = None,
        on_innovation: Callable[[Innovation], None] | None = None,
        *,
        guarded: bool = True,
    ) -> None:
        self._params, self._guarded = params or WallParams(), guarded
        self._on_innovation = on_innovation
        self._sensors = Sensors(self._params)
        self._counts: Counter[str] = Counter()
        self._held: list[WallInput] = []
        self.reset()
        if guarded:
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
            if isinstance(sample, WallFix):
                self._intake.note(Sensor.MEASURED, "sign" if sample.distance < 0 else "invalid")
            else:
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

    def add_block(self, block: Block) -> Iterator[list[tuple[int, WallOutput]]]:
        """As `add` for each sample, with the same results and faster. Run it to its end.

        Yields the results of up to a second, each after the number of IMU rows that had come.
        """
        imu, stamps = block.imu, block.imu[:, 0].tolist()
        with np.errstate(all="ignore"):
            steps = np.diff(imu[:, 0], prepend=math.nan)
        is_plain = self._stamps.are_plain(steps) & are_plainly_sound(imu)
        stops = sorted([*run_stops(is_plain), *self._interruptions(block)])
        waiting, done = deque(block.others), 0
        while waiting or done < len(imu):
            first, stop = done, stops[bisect_right(stops, done, 0, len(stops) - 1)]
            if waiting and waiting[0][0] <= done:
                results = self.add(waiting.popleft()[1])
            elif is_plain[done] and self._is_running_on(stamps[done - 1]):
                stop = min(stop, waiting[0][0]) if waiting and self._inputs.gyro_frozen else stop
                stop = bisect_right(stamps, stamps[done] + _LONGEST_RUN, done, stop)
                done += self._inputs.add_imu_rows(stamps[first:stop], imu[first:stop])
                while waiting and waiting[0][0] < done:
                    if type(other := waiting.popleft()[1]) is Wrench:
                        self._inputs.add_command(other)
                if placed := self._run_over(stamps, imu, first, done):
                    yield placed
                continue
            else:
                done, results = done + 1, self.add(imu_sample(imu[done].tolist()))
            if results:
                yield [(done, result) for result in results]

    def take_raw(self) -> list[RawSample]:
        """For the controller's guard: the unfiltered ranges (m) and angles (rad) since last asked.

        Give them to the `Supervisor` before the results of the same `add`.
        """
        return self._intake.raw.take()

    @property
    def pitch(self) -> float:
        """The wall's lean (rad) by the latest accepted dots; NaN if they do not tell it."""
        return self._pitch

    def status(self) -> Status:
        """The mode, the counts, and what is wrong with the inputs."""
        mode, values = "waiting for a wall fix", {}
        if self._timeline and (track := self._timeline.track):
            values = self._timeline.fusion.filter.extras(track.belief)
            values["blind_time"] = blind = self._blind_time()
            values |= self._intake.delays() | {"gyro_noise": self._inputs.gyro_noise}
            if not math.isnan(self.pitch):
                values["wall_pitch"] = self.pitch
            mode = "tracking" if blind < _DROPOUT else "dead reckoning"
        counts = dict.fromkeys(("fixes", "late", "rejected", "invalid"), 0) | self._counts
        return Status(mode, counts, values, self.warnings())

    def warnings(self) -> tuple[str, ...]:
        """Those of `status`, at a fraction of its cost."""
        warnings = []
        if self._blind_time() >= _DROPOUT:
            warnings.append("no wall fix: the wall is out of sight")
        if self._params.laser.model == "curve":
            warnings.append(
                "laser.model is curve, so the dots give no angle and it rests on the heading: "
                "face the wall squarely before engaging"
            )
        if self._stamps.stuck:
            warnings.append(f"the stamps of the {self._clock} do not advance")
        if self._inputs.gyro_frozen:
            warnings.append("the gyro's reading does not change: the vehicle model stands in")
        if self._clock == _WALL:
            warnings.append("no IMU or compass: estimates come only with wall measurements")
        return *warnings, *self._intake.warnings()

    def _blind_time(self) -> float:
        track = self._timeline.track if self._timeline else None
        return max(self._stamps.last - track.fix_t, 0.0) if track else 0.0

    def _compile(self) -> None:
        """Run every kernel once, so that the first real sample does not wait for the compiler."""
        listener, self._on_innovation = self._on_innovation, None
        for step in range(12):
            t, accel = step / 20, (0.0, 0.0, 9.8 if step < 6 else 0.0)
            self.add(ImuSample(t, (0.0, 0.0, 0.0), accel, (1.0, 0.0, 0.0, 0.0)))
            self.add(WallFix(t, 1.0, 0.0) if step % 2 else DotsSample(t, ((1.0, 1.0),)))
            self.add(RangeSample(t, 1.0))
        delay.warm_up()
        Belief(0.0, np.zeros(1), np.ones((1, 1))).forget(0, 1.0)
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
        self._intake = Intake(self._params, self._sensors, self._inputs, self._counts)
        self._timeline: Timeline | None = None
        self._held = []
        self._tick, self._due, self._forgot_at = 0, -math.inf, -math.inf
        self._pitch = math.nan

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

    def _is_running_on(self, stamp: float) -> bool:
        """Whether an IMU sample with this stamp was the last step of the clock."""
        is_last = self._stamps.last == stamp == self._inputs.latest
        return is_last and self._clock is _IMU and not self._held

    def _interruptions(self, block: Block) -> Iterator[int]:
        """The places of the samples that need every earlier tick done, and no later one.

        A command that changes no past tick does not, nor a compass while the gyro is sound.
        """
        rate, tuning = self._params.control_rate, self._params.wall
        stamps = np.append(math.nan, block.imu[:, 0])[[index for index, _ in block.others]]
        with np.errstate(all="ignore"):
            ticks = np.floor((stamps + TOLERANCE) * rate) / rate
        for (index, sample), stamp, tick in zip(
            block.others, stamps.tolist(), ticks.tolist(), strict=True
        ):
            if type(sample) is Wrench:
                is_harmless = sample.t + TOLERANCE > tick
            else:
                is_harmless = type(sample) is HeadingSample and sample.t - stamp <= _IMU_SILENCE
            if not (is_harmless and screened_sample(sample, tuning)):
                yield index

    def _run_over(
        self, stamps: list[float], imu: Array, first: int, end: int
    ) -> list[tuple[int, WallOutput]]:
        """The ticks that sound IMU rows reach in plain steps. The inputs have them already."""
        self._stamps.follow(stamps[max(first, end - 2) : end])
        self._imu_missed = 0
        if stamps[end - 1] < self._due or self._timeline is None:
            return []

        def reaching(tick: float) -> int:
            return bisect_left(stamps, tick - TOLERANCE, first, end - 1)

        results = self._run_ticks(
            self._timeline, stamps[end - 1], lambda tick: imu_sample(imu[reaching(tick)].tolist())
        )
        placed, count = [], end
        for result in reversed(results):  # A fix comes with the estimate that follows it.
            count = reaching(result.t) + 1 if isinstance(result, WallEstimate) else count
            placed.append((count, result))
        return placed[::-1]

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
        elif reading := self._intake.read(sample, self._stamps.last, self._delay(sample)):
            self._insert(reading)

    def _delay(self, sample: WallSample) -> float | None:
        timeline = self._timeline
        if timeline is None or timeline.track is None:
            return None
        states = timeline.fusion.filter.delay_states
        return followed_delay(timeline.track.belief, states, Sensor.of(sample))

    def _insert(self, measurement: Measurement) -> None:
        trouble = None
        if self._timeline is None or measurement.t <= self._timeline.oldest:
            trouble = "late"
        elif measurement.t > self._stamps.last + _MAX_AHEAD:
            trouble = "ahead"
        elif not self._timeline.insert(measurement):
            self._counts["duplicate"] += 1
        if trouble and isinstance(measurement, Reading):
            self._intake.note(measurement.sensor, trouble)
        elif trouble:
            self._counts[trouble] += 1

    def _step(self, sample: WallInput) -> list[WallOutput]:
        """Store a sample of the clock's stream, and run every tick that its stamp has reached."""
        timeline = self._timeline or self._start(sample.t)
        self._store(sample)
        return self._run_ticks(timeline, sample.t, lambda _: sample)

    def _run_ticks(
        self, timeline: Timeline, now: float, sample_at: Callable[[float], WallInput]
    ) -> list[WallOutput]:
        """Every tick up to `now`. `sample_at` gives the clock's first sample from a tick on."""
        rate, ticks = self._params.control_rate, []
        while (tick := self._tick / rate) <= now + TOLERANCE:
            self._tick += 1
            ticks.append(tick)
        self._due = tick - TOLERANCE
        results: list[WallOutput] = []
        while ticks:
            needs_heading = self._needs_heading(timeline, ticks[0])
            if needs_heading and (yaw := _heading(sample_at(ticks[0]), ticks[0], 1 / rate)):
                timeline.insert(yaw)
            estimates = timeline.advance(ticks)
            if timeline.verdicts:
                results += self._accepted(timeline)
            results += filter(None, estimates)
            done, ticks = ticks[: len(estimates)], ticks[len(estimates) :]
            for tick in done if self._guarded else ():
                if isinstance(turning := sample_at(tick), ImuSample | HeadingSample):
                    self._intake.raw.turn(tick, turning, self._inputs.is_idle(tick))
            self._intake.update(done)
        if now > self._forgot_at + _FORGETTING_PERIOD:
            self._forgot_at, vehicle = now, self._params.vehicle
            rewound = timeline.oldest - max(vehicle.surge.delay, vehicle.yaw.delay)
            self._inputs.forget_before(min(rewound, now - delay.HISTORY))
        return results

    def _needs_heading(self, timeline: Timeline, t: float) -> bool:
        """A sound gyro needs the IMU's heading only while no sensor measures the angle."""
        if self._inputs.inertial and timeline.fusion.filter.integrates_gyro:
            return timeline.track is not None and timeline.track.lacks_angle(t)
        return not self._inputs.gyro_frozen

    def _start(self, t: float) -> Timeline:
        params = self._params
        self._tick = math.ceil((t - TOLERANCE) * params.control_rate)
        fusion = Fusion(_FILTERS[params.filter](params), params.wall, self._inputs, self._sensors)
        ticks = math.ceil(params.wall.max_lateness * params.control_rate) + 2
        start = (self._tick - ticks + 1) / params.control_rate
        self._timeline = Timeline(fusion, start, ticks)
        return self._timeline

    def _accepted(self, timeline: Timeline) -> list[WallFix]:
        """Report each new reading. Returns the fixes of those that passed the gate."""
        verdicts, timeline.verdicts = timeline.verdicts, []
        for reading, verdict in verdicts:
            self._intake.use(reading)
            if self._guarded:
                self._intake.raw.add(reading)
            self._intake.note(reading.sensor, None if verdict.accepted else "rejected")
            if verdict.accepted:
                self._counts["fixes"] += 1
                if isinstance(reading.sample, DotsSample) and self._sensors.rig.tells_pitch:
                    self._pitch = self._sensors.rig.pitch(
                        reading.sample, self._inputs.up(reading.t)
                    )
            if self._on_innovation:
                self._on_innovation(verdict)
        return [verdict.fix for _, verdict in verdicts if verdict.accepted]


def _heading(sample: WallInput, tick: float, period: float) -> HeadingSample | None:
    """The IMU's yaw, carried back to a tick less than one period before it."""
    if not isinstance(sample, ImuSample):
        return None
    if sample.orientation is None or sample.t - tick >= period - TOLERANCE:
        return None
    yaw = quaternion_to_yaw(sample.orientation)
    return HeadingSample(tick, yaw - sample.gyro[2] * (sample.t - tick))
