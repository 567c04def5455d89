"""The recent IMU samples and thrust commands that a filter predicts from."""

from bisect import bisect_left, bisect_right

from distance_keeping.lie import quaternion
from distance_keeping.samples import ImuSample, Vector, Wrench

_MAX_COMMANDS = 4096
_MAX_TILT_AGE = 0.5
"""s"""


class Inputs:
    """A short history, kept so that the filter can be rewound."""

    def __init__(self, command_timeout: float) -> None:
        self._timeout = command_timeout
        self._imu: list[ImuSample] = []
        self._imu_times: list[float] = []
        self._commands: list[Wrench] = []
        self._command_times: list[float] = []

    def add_imu(self, sample: ImuSample) -> None:
        """Keep a sample, if it is later than all before it."""
        if not self._imu or sample.t > self._imu_times[-1]:
            self._imu.append(sample)
            self._imu_times.append(sample.t)

    def add_command(self, command: Wrench) -> None:
        """Keep a command, in any order."""
        at = bisect_right(self._command_times, command.t)
        self._commands.insert(at, command)
        self._command_times.insert(at, command.t)
        if len(self._commands) > _MAX_COMMANDS:
            del self._commands[0], self._command_times[0]

    def forget_before(self, t: float) -> None:
        """Drop what no prediction from `t` on can need."""
        old = max(bisect_left(self._imu_times, t) - 1, 0)
        del self._imu[:old], self._imu_times[:old]
        old = max(bisect_left(self._command_times, t) - 1, 0)
        del self._commands[:old], self._command_times[:old]

    def mean_command(self, start: float, end: float) -> tuple[float, float]:
        """Mean force and moment over a span. A command holds until the next, or its timeout."""
        times = self._command_times
        force = moment = 0.0
        for i in range(max(bisect_right(times, start) - 1, 0), bisect_left(times, end)):
            command = self._commands[i]
            until = min(end, command.t + self._timeout, times[i + 1] if i + 1 < len(times) else end)
            if (span := until - max(start, command.t)) > 0:
                force += command.force * span
                moment += command.moment * span
        return force / (end - start), moment / (end - start)

    def up(self, t: float) -> Vector:
        """The vertical in the body frame at time `t`; level where the attitude is unknown."""
        if self._imu:
            sample = self._imu[min(bisect_left(self._imu_times, t - 1e-6), len(self._imu) - 1)]
            if sample.orientation and abs(sample.t - t) <= _MAX_TILT_AGE:
                return quaternion.matrix(quaternion.normalized(sample.orientation))[2]
        return 0.0, 0.0, 1.0
