"""Distance and angle to the wall, carried through gaps in the laser data."""

from distance_keeping.wall.estimator import WallEstimator
from distance_keeping.wall.fusion_state import Innovation

__all__ = ["Innovation", "WallEstimator"]
