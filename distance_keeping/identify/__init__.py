"""The model of one axis from a self-oscillation, and the loop that suits it."""

from distance_keeping.identify._fit import OutputErrorFit
from distance_keeping.identify._oscillation import Oscillation, find_oscillation
from distance_keeping.identify._records import AxisFit, Experiment, tuned_values
from distance_keeping.identify.model import warm_up

__all__ = [
    "AxisFit",
    "Experiment",
    "Oscillation",
    "OutputErrorFit",
    "find_oscillation",
    "tuned_values",
    "warm_up",
]
