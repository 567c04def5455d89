"""The monitor for a gyro that is driven past the end of its range."""

from distance_keeping.attitude.state import UPSET, Record
from distance_keeping.attitude.vectors import put, vector_in
from distance_keeping.core.compiled import kernel
from distance_keeping.samples import Vector

_MIN_RANGE = 2.0
"""rad/s. No gyro's range ends below this."""
_MIN_REPEATS = _MIN_RISES = 2


@kernel
def watch_clipping(state: Record, gyro: Vector) -> None:
    """An axis clips when it climbs to its highest value yet and sticks there, while others move.

    `gyro` is in the IMU's own axes.
    """
    monitor = state.clipping
    moving = gyro != vector_in(monitor.last)
    clipped = False
    for axis in range(3):
        size = abs(gyro[axis])
        if gyro[axis] == monitor.last[axis]:
            monitor.repeats[axis] += moving
        else:
            # A coarse gyro also repeats itself at the top of a swing, but gets there slowly.
            steep = size - abs(monitor.last[axis]) > 0.01 * size
            monitor.rises[axis] = (
                min(monitor.rises[axis] + 1, 4) if steep else monitor.rises[axis] // 2
            )
            monitor.repeats[axis] = 0
        monitor.peak[axis] = max(monitor.peak[axis], size)
        clipped |= (
            size >= max(0.99 * monitor.peak[axis], _MIN_RANGE)
            and monitor.repeats[axis] >= _MIN_REPEATS
            and monitor.rises[axis] >= _MIN_RISES
        )
    put(monitor.last, gyro)
    monitor.active = clipped
    if clipped:
        monitor.samples += 1
        monitor.last_time = state.clock
        state.upset_until = state.clock + UPSET
