"""Stamps for compass readings, which come without one."""

import math

_IMU_FRESH = 0.5
"""s for which the latest IMU stamp stands for the present."""

_LATENESS = 1.0
"""s. A stamp further than this from the expected time comes from another clock."""


class TimeBase:
    """The present, on the clock that stamps the sensors. Each `now` is the node's own clock.

    Dots come late and stop in a dropout, so they cannot stand for the present as the IMU can.
    They only show how far their clock is from the node's.
    """

    def __init__(self) -> None:
        self._offset = 0.0
        self._imu_stamp = 0.0
        self._imu_heard_at = -math.inf

    def note(self, stamp: float, now: float) -> None:
        """Learn from any stamped sensor message."""
        if abs(stamp - now - self._offset) > _LATENESS:
            self._offset = stamp - now if abs(stamp - now) > _LATENESS else 0.0

    def note_imu(self, stamp: float, now: float) -> None:
        """Learn from an IMU message."""
        self.note(stamp, now)
        self._imu_stamp, self._imu_heard_at = stamp, now

    def present(self, now: float) -> float:
        """The stamp for a reading that has just arrived."""
        if abs(now - self._imu_heard_at) < _IMU_FRESH:
            return self._imu_stamp
        return now + self._offset
