"""The model of one axis from a relay experiment or any manoeuvres, and the loop that suits it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from distance_keeping.identify.fit import OutputErrorFit
from distance_keeping.identify.model import warm_up
from distance_keeping.identify.records import AxisFit, Experiment, tuned_values

if TYPE_CHECKING:
    from distance_keeping.identify.log_fit import LogFit, fit_log
    from distance_keeping.identify.oscillation import Oscillation, find_oscillation

_OFFLINE = {
    "LogFit": "log_fit",
    "fit_log": "log_fit",
    "Oscillation": "oscillation",
    "find_oscillation": "oscillation",
}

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


def __getattr__(name: str) -> Any:
    """What only logs need is loaded on first use: it brings in much of scipy."""
    if name not in _OFFLINE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_OFFLINE[name]}"), name)
