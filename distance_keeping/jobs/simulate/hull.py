"""The dive along the hull in Gazebo: its scenario, and its results."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from distance_keeping.files.parameters import ParameterFiles
from distance_keeping.gazebo.install import shared_folder
from distance_keeping.gazebo.link import Event
from distance_keeping.jobs.run import Run
from distance_keeping.jobs.simulate.results import write_dive
from distance_keeping.params.control import ControlParams
from distance_keeping.params.gazebo import GazeboSetup
from distance_keeping.report import Report
from distance_keeping.sim import Record, Scenario
from distance_keeping.sim.hull_dive import END, ENGAGE_TIME, RADIUS, STRETCHES, score_stretches
from distance_keeping.sim.posed_lasers import Scene
from distance_keeping.sim.thrusters import POSE_PERIOD

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def hull_scenario(setup: GazeboSetup, distance: float, duration: float, autotune: bool) -> Scenario:
    """What scoring must know of the dive: the pilot's wishes, and the true vehicle."""
    true = ParameterFiles([shared_folder("gazebo") / "params.yaml"]).resolve(ControlParams).vehicle
    plant = {
        f"plant.{axis}.{name}": true.values()[f"{axis}.{name}"]
        for axis in ("surge", "yaw")
        for name in ("inertia", "drag", "linear_drag")
    }
    dropouts = {
        f"dropout.{name}": setup.values()[f"dropout_{name}"]
        for name in ("first", "period", "length")
    }
    thrusters = {"plant.delay": POSE_PERIOD, "plant.lag": setup.thruster_lag}
    others = {"setpoints.levels": [distance], "water.tether_force": 0, "water.tether_moment": 0}
    dive = Scenario(duration=duration, engage_time=ENGAGE_TIME, autotune=autotune)
    return dive.updated(plant | dropouts | thrusters | others)


def write_hull_dive(
    run: Run, record: Record, setup: GazeboSetup, pictures: Sequence[Event]
) -> None:
    """As `write_dive`, with the errors of each stretch, a plan of the track, and `pictures`."""
    scenario, scene = record.scenario, Scene(setup)
    sliding = [each for each in record.truth if each.t >= scenario.score_from]
    stretches = score_stretches(setup, sliding, scenario.setpoint(0.0))
    at_step = (each.t for each in sliding if scene.along(each.position) >= STRETCHES["step"][0])
    record = replace(record, radius=RADIUS, score_until=next(at_step, math.inf))
    rows = [
        (name, f"{100 * rms:.1f}", f"{math.degrees(angle):.1f}", f"{least:.2f}", f"{time:.0f}")
        for name, (time, rms, angle, least) in stretches.items()
    ]

    def extend(report: Report) -> None:
        if len(pictures) == 2:
            caption = "From behind. Inset: the middle of a frame in which the dots were found."
            report.figure("In Gazebo", _picture_figure(*pictures), caption)
        report.table(
            "Along the hull",
            ["Stretch", "Distance, RMS (cm)", "Angle, RMS (°)", "Closest (m)", "Time (s)"],
            rows,
            "The errors above are those of the flat and the curve. All are from the vehicle's "
            "centre to the nearest point of hull or pile: beside a step or a pile, that is not "
            f"what the lasers are on. Nearer than {RADIUS} m counts as contact.",
        )
        report.figure("From above", _plan_figure(record, scene))

    dots = "computed" if setup.computed_dots else "rendered"
    write_dive(run, record, f"Gazebo: along a hull, with {dots} dots", extend=extend)
    if rows:
        parts = (f"{name} {rms} cm, {angle} deg" for name, rms, angle, _, _ in rows)
        run.say(f"RMS by stretch (the overall figure is of flat and curve): {'; '.join(parts)}.")
    arrived = scene.along(record.truth[-1].position) >= END - 0.05
    if not arrived:
        run.warn(f"The dive ended at {scenario.duration:.0f} s, before the end of the hull.")
    by_name = {name: each._asdict() for name, each in stretches.items()}
    run.summary.update(seed=setup.seed, dots=dots, arrived=arrived, stretches=by_name)


def _picture_figure(behind: Event, ahead: Event) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9.6, 4.8), dpi=400 / 3)
    for event, place in ((behind, (0, 0, 1, 1)), (ahead, (0.665, 0.61, 0.325, 0.37))):
        data, _, (width, height), _ = event.fields
        axes = figure.add_axes(place, xticks=[], yticks=[])
        image = np.frombuffer(data, np.uint8).reshape(height, width, 3)
        if event is ahead:
            image = image[height // 4 : -height // 4, width // 4 : -width // 4]
        axes.imshow(image)
        axes.spines[:].set_color("white")
    return figure


def _plan_figure(record: Record, scene: Scene) -> "Figure":
    from distance_keeping.report import plots

    figure, (axes,) = plots.panels("into the hull (m)", x_label="to the left (m)")
    figure.set_figheight(4.0)
    for index, chain in enumerate(getattr(scene.wall, "chains", [])):
        axes.plot(*chain.T[::-1], color=plots.INK, label="" if index else "hull and pile")
    track = np.array([scene.place(each.position)[1::-1] for each in record.truth])
    axes.plot(*track.T, color=plots.BLUE, label="vehicle")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(x=0.02)
    axes.invert_xaxis()
    plots.legend(axes)
    return figure
