"""From laser dots in a camera image to distance and angle."""

from distance_keeping.laser.rig import Rig

__all__ = ["Rig"]
