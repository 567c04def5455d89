"""The model of one axis from a relay experiment or any manoeuvres, and the loop that suits it."""

from distance_keeping.identify.fit import OutputErrorFit
from distance_keeping.identify.log_fit import LogFit, fit_log
from distance_keeping.identify.model import warm_up
from distance_keeping.identify.oscillation import Oscillation, find_oscillation
from distance_keeping.identify.records import AxisFit, Experiment, tuned_values

__all__ = [
    "AxisFit",
    "Experiment",
    "LogFit",
    "Oscillation",
    "OutputErrorFit",
    "find_oscillation",
    "fit_log",
    "tuned_values",
    "warm_up",
]
