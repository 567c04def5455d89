"""Modules that have moved still import under the paths of their first release."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "cli.attitude": "cli.commands",
    "cli.calibrate_compass": "cli.calibrate",
    "cli.calibrate_imu": "cli.calibrate",
    "cli.calibrate_laser": "cli.calibrate",
    "cli.diagnose": "cli.commands",
    "cli.dive": "jobs.simulate.results",
    "cli.dots": "cli.commands",
    "cli.ensemble_lorenz63": "cli.ensemble",
    "cli.ensemble_lorenz96": "cli.ensemble",
    "cli.ensemble_robustness": "cli.ensemble",
    "cli.ensemble_vehicle": "cli.ensemble",
    "cli.identify": "cli.commands",
    "cli.inspect": "cli.commands",
    "cli.reconcile": "cli.commands",
    "cli.replay": "cli.commands",
    "cli.run": "jobs.run",
    "compiled": "core.compiled",
    "ensemble.vehicle": "dive.vehicle_ensemble",
    "files.problem_fields": "files.yaml_file",
    "logs.carried": "logs.writer",
    "logs.csv_cells": "logs.csv.cells",
    "logs.csv_dots": "logs.csv.dots",
    "logs.csv_header": "logs.csv.header",
    "logs.csv_log": "logs.csv.log",
    "logs.csv_names": "logs.csv.names",
    "logs.csv_rows": "logs.csv.rows",
    "logs.csv_units": "logs.csv.units",
    "numerics": "core.numerics",
    "reconcile.health": "dive.health",
    "report.attitude": "jobs.attitude.report",
    "report.comparison": "jobs.attitude.comparison",
    "report.compass": "jobs.calibrate.compass_report",
    "report.diagnosis": "jobs.diagnose.report",
    "report.dive": "jobs.simulate.report",
    "report.dots": "jobs.dots.report",
    "report.ensemble": "jobs.ensemble.plots",
    "report.ensemble_robustness": "jobs.ensemble.robustness_report",
    "report.ensemble_sweep": "jobs.ensemble.sweep_report",
    "report.ensemble_twin": "jobs.ensemble.twin_report",
    "report.ensemble_vehicle": "jobs.ensemble.vehicle_report",
    "report.identification": "jobs.identify.report",
    "report.imu_calibration": "jobs.calibrate.imu_report",
    "report.inspect": "jobs.inspect.report",
    "report.laser_calibration": "jobs.calibrate.laser_report",
    "report.reconcile": "jobs.reconcile.report",
    "report.reconcile_plots": "jobs.reconcile.plots",
    "report.replay": "jobs.replay.report",
    "report.track": "jobs.replay.track_report",
    "sim.robustness": "dive.robustness",
    "timing": "core.timing",
    "wall.alignment": "dive.alignment",
    "wall.dive": "dive.record",
    "wall.dive_recorder": "dive.recorder",
    "wall.track": "dive.track",
}


class OldPaths:
    """An import hook by which an old path gives the very module that is at the new one."""

    def find_spec(self: Any, name: str, path: object, target: object = None) -> ModuleSpec | None:
        package, _, inner = name.partition(".")
        return ModuleSpec(name, self) if package == __package__ and inner in MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        new = MOVED[module.__name__.partition(".")[2]]
        sys.modules[module.__name__] = import_module(f"{__package__}.{new}")
