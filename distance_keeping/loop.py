"""The flight loop: the estimators and the controller, joined as their nodes are."""

import math
from collections.abc import Callable

from distance_keeping.control import Supervisor
from distance_keeping.params.tracker import TrackerParams
from distance_keeping.samples import (
    AppliedMoment,
    AttitudeEstimate,
    DotsSample,
    ImageSample,
    ImuSample,
    ModelUpdate,
    Sample,
    Setpoint,
    SpeedSample,
    Truth,
    WallEstimate,
    Wrench,
)
from distance_keeping.status import Status
from distance_keeping.wall.chain import EstimatorChain
from distance_keeping.wall.estimator import WallOutput

_LONGEST_STEP = 0.25
"""s between IMU stamps. A longer step, or none, is a fault of the stamp and not passing time."""


class FlightLoop:
    """Samples in, thrust out. Its commands and its tuned model go back to its own estimator.

    `listener` is shown every estimate, command and model, in the order of their making.
    """

    def __init__(
        self,
        chain: EstimatorChain,
        supervisor: Supervisor,
        tracker: TrackerParams | None = None,
        listener: Callable[[object], None] | None = None,
    ) -> None:
        self._chain, self._supervisor, self._tracker_params = chain, supervisor, tracker
        self._tell = listener or (lambda _: None)
        self._track: Callable[..., DotsSample] | None = None
        self._estimate: WallEstimate | None = None
        self._imu_clock: _StampClock | None = _StampClock()

    @property
    def mode(self) -> str:
        """What the controller is doing, as on the topic `control_mode`."""
        return self._supervisor.mode

    @property
    def estimate(self) -> WallEstimate | None:
        """The latest distance (m) and angle (rad) to the wall, if there has been one."""
        return self._estimate

    @property
    def yaw_rate(self) -> float:
        """For an autopilot that takes a rate (rad/s, to the left): send this for the moment.

        Then `add` each `AppliedMoment` that the autopilot gives its thrusters.
        """
        return self._supervisor.yaw_rate

    def status(self) -> Status:
        """The controller's mode and setpoint (m), and why the hold last ended."""
        return self._supervisor.status()

    def engage(self, on: bool = True) -> tuple[bool, str]:
        """Start or end the hold. Returns whether that was done, and a sentence for the pilot."""
        return self._supervisor.engage(on)

    def autotune(self) -> tuple[bool, str]:
        """Start the self-oscillation experiment; the hold follows it. Returns as `engage` does."""
        return self._supervisor.autotune()

    def add(self, sample: Sample) -> Wrench | None:
        """Take any sample. Returns the new surge force (N) and yaw moment (N m), if one is due."""
        if isinstance(sample, ImageSample):
            sample = self._find_dots(sample)
        if isinstance(sample, Setpoint | AppliedMoment):
            return self._supervisor.add(sample)
        if isinstance(sample, ModelUpdate):
            self._supervisor.configure(self._supervisor.params.updated(sample.values))
        command = None
        results = self._estimate_from(sample)
        for evidence in self._chain.wall.take_raw() if results else ():
            self._supervisor.add(evidence)
        for result in results:
            command = self._control(result) or command
        if self._imu_clock and isinstance(sample, ImuSample):
            now = self._imu_clock.advance(sample.t)
            return self._send(self._supervisor.watch(now, sample.t)) or command
        return command

    def watch(self, now: float) -> Wrench | None:
        """Run the watchdog on a clock of yours (s), from now on instead of on the IMU's stamps.

        Call it often: it also stops the thrust when every sensor has fallen silent. If the
        clock is that of the stamps, samples that keep arriving late end the hold too.
        """
        self._imu_clock = None
        return self._send(self._supervisor.watch(now))

    def _find_dots(self, frame: ImageSample) -> DotsSample:
        if self._track is None:
            from distance_keeping.laser.tracker import DotTracker  # OpenCV is slow to load.

            self._track = DotTracker(self._tracker_params).track
        dots = self._track(frame.t, frame.image)
        self._tell(dots)
        return dots

    def _estimate_from(self, sample: Sample) -> list[WallOutput]:
        if isinstance(sample, WallEstimate):
            return [sample]
        if isinstance(sample, AttitudeEstimate):
            return self._chain.add_attitude(sample)
        if isinstance(sample, ImageSample | Setpoint | AppliedMoment | SpeedSample | Truth):
            return []
        attitude, results = self._chain.add(sample)
        if attitude:
            self._tell(attitude)
        return results

    def _control(self, result: WallOutput) -> Wrench | None:
        self._tell(result)
        if isinstance(result, WallEstimate):
            self._estimate = result
        return self._send(self._supervisor.add(result))

    def _send(self, command: Wrench | None) -> Wrench | None:
        if command:
            self._tell(command)
            self._chain.add(command)
        if model := self._supervisor.take_model():
            self._tell(model)
            self._chain.add(model)
        return command


class _StampClock:
    """Seconds that have passed, from stamps that may stick, jump or be no number."""

    def __init__(self) -> None:
        self._now, self._stamp, self._step = 0.0, math.nan, 0.01

    def advance(self, stamp: float) -> float:
        if 0 < stamp - self._stamp < _LONGEST_STEP:
            self._step = stamp - self._stamp
        self._now, self._stamp = self._now + self._step, stamp
        return self._now
