"""The wall and the vehicle, drawn in the `wall` frame for RViz and Foxglove."""

import math

from nav_msgs.msg import Odometry
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from distance_keeping.messages import X_X


class WallMarkers:
    """One MarkerArray, updated in place because markers are slow to build."""

    def __init__(self) -> None:
        wall = _marker("wall", Marker.CUBE, (0.02, 4.0, 2.0), (0.6, 0.6, 0.6, 0.8))
        wall.pose.position.x = wall.scale.x / 2
        self._vehicle = _marker("vehicle", Marker.ARROW, (0.3, 0.05, 0.05), (0.1, 0.5, 0.9, 1.0))
        self._band = _marker("two_sigma", Marker.CUBE, (0.0, 0.4, 0.2), (1.0, 0.6, 0.1, 0.4))
        self._message = MarkerArray(markers=[wall, self._vehicle, self._band])

    def at(self, odometry: Odometry) -> MarkerArray:
        """The wall, the vehicle, and a band of two standard deviations about its distance."""
        for marker in self._message.markers:
            marker.header = odometry.header
        self._vehicle.pose = odometry.pose.pose
        self._band.pose.position = odometry.pose.pose.position
        self._band.scale.x = 4.0 * math.sqrt(odometry.pose.covariance[X_X])
        return self._message


def _marker(name: str, shape: int, size: tuple[float, ...], color: tuple[float, ...]) -> Marker:
    marker = Marker(ns=name, type=shape, color=ColorRGBA(**dict(zip("rgba", color, strict=True))))
    marker.scale.x, marker.scale.y, marker.scale.z = size
    marker.lifetime.sec = 1
    return marker
