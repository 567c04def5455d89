"""The offline jobs, as plain functions. Each writes its results to a folder and returns a `Result`.

Besides its own arguments, each takes `params` (a parameter file, or several), `params_namespace`,
`out` (the folder; by default results/JOB-INPUT) and `report` (whether to write report.html). One
that reads a log also takes `topics` (["imu=/imu/raw"]), `columns` (["gx=2:deg/s"]) and `decimal`
("point" or "comma"). Bad input raises `InputError`.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "Result": "run",
    "calibrate_compass": "calibrate.compass",
    "calibrate_imu": "calibrate.imu",
    "calibrate_laser": "calibrate.laser",
    "diagnose_dive": "diagnose.job",
    "ensemble_lorenz63": "ensemble.lorenz",
    "ensemble_lorenz96": "ensemble.lorenz",
    "ensemble_robustness": "ensemble.robustness",
    "ensemble_vehicle": "ensemble.vehicle",
    "estimate_attitude": "attitude.job",
    "identify_axis": "identify.job",
    "inspect_log": "inspect.job",
    "reconcile_problem": "reconcile.job",
    "replay_log": "replay.job",
    "simulate_dive": "simulate.job",
    "track_dots": "dots.job",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    """A job's libraries are loaded only when it is asked for."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
