"""`distance-keeping demo`."""

import contextlib
import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import click

from distance_keeping import samples, sim
from distance_keeping.cli.frame import SEED, Run, command
from distance_keeping.errors import InputError
from distance_keeping.files.scenarios import load_scenario, scenario_path
from distance_keeping.jobs.simulate.results import write_dive
from distance_keeping.logs import BagWriter
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.control import ControlParams
from distance_keeping.params.declare import Parameters
from distance_keeping.params.panel import PanelParams
from distance_keeping.params.sim import SimParams
from distance_keeping.params.tracker import TrackerParams
from distance_keeping.params.wall import WallParams
from distance_keeping.ros.sandbox import NodeError, sandbox

_TOPICS = {
    samples.ImuSample: "imu/data_raw",
    samples.HeadingSample: "compass",
    samples.DotsSample: "laser/dots",
    samples.RangeSample: "sonar/range",
    samples.AttitudeEstimate: "imu/data",
    samples.WallFix: "wall/fix",
    samples.WallEstimate: "wall/odometry",
    samples.Setpoint: "distance_setpoint",
    samples.ModelUpdate: "vehicle_model",
    samples.Wrench: "cmd_wrench",
    samples.Truth: "truth/odometry",
}

_ANSWER_TIMEOUT = 60.0
"""s. Every node is known to be there, so a late answer only means a busy machine."""

IN_SANDBOX = {"autotune.file": "", "safety.steady_timeout": 3600.0}
"""The model goes into the results instead, and simulated time waits for a stalled machine."""

_LINE_PERIOD = 20.0
"""Simulated s between status lines, where the output is not a terminal."""

_Watcher = Callable[[float, float, float, str], None]


class _Stack(NamedTuple):
    attitude: AttitudeParams
    wall: WallParams
    control: ControlParams
    tracker: TrackerParams


@command
@click.option(
    "--scenario",
    default=lambda: "live" if click.get_current_context().params.get("live") else "demo",
    type=scenario_path,
    metavar="NAME|FILE",
    help="The dive to fly.  [default: demo]",
)
@SEED
@click.option(
    "--speed",
    type=click.FloatRange(min=0),
    default=0.0,
    help="Limit on simulated seconds per second.  [default: none]",
)
@click.option(
    "--live",
    is_flag=True,
    is_eager=True,
    help="Be the pilot: fly in real time from the panel in a browser, until Ctrl-C.",
)
def demo(run: Run, scenario: Path, seed: int, speed: float, live: bool = False) -> None:
    """Run the real ROS 2 nodes against the simulated vehicle, and record a bag.

    The vehicle starts untuned. It tunes itself, holds, and rides out laser dropouts, which the
    paper's filter then flies too.

    The nodes talk on this machine only, in a domain of their own, so no real vehicle hears them.
    Where ROS 2 is missing, the same loop runs without it.
    """
    dive = load_scenario(scenario)
    estimators = run.params(AttitudeParams), run.params(WallParams)
    stack = _Stack(*estimators, run.params(ControlParams), run.params(TrackerParams))
    pace = SimParams(
        scenario=str(scenario.resolve()),
        seed=seed,
        speed=speed,
        pilot=True,
        answer_timeout=_ANSWER_TIMEOUT,
        control_rate=stack.wall.control_rate,
    )
    flown = _Stack(  # Passed through `run`, so that params.yaml holds the model as it was flown.
        stack.attitude,
        run.params(WallParams, **dive.mistuned(stack.wall).values()),
        run.params(ControlParams, **dive.mistuned(stack.control).values()),
        stack.tracker,
    )
    if live:
        _serve(run, dive, flown, replace(pace, speed=speed or 1.0, pilot=False, stand_by=True))
    with BagWriter(run.path("bag"), flown) as bag:
        in_ros = _with_ros(run, dive, flown, pace, bag)
        record = in_ros or _without_ros(run, dive, stack, seed, bag)
    run.summary.update(scenario=scenario.stem, seed=seed, filter=stack.wall.filter)
    run.summary.update(ros=bool(in_ros))
    title = "Demo: the ROS 2 nodes" if in_ros else "Demo: the loop without ROS 2"
    write_dive(run, record, title, _with_paper_filter(run, record, flown, seed))


def _with_paper_filter(run: Run, ours: sim.Record, flown: _Stack, seed: int) -> sim.Record | None:
    """The same dive on the model that ours ended with. None if there is nothing to compare."""
    if flown.wall.filter == "paper" or (ours.scenario.autotune and not ours.model):
        return None
    wall, control = replace(flown.wall, filter="paper"), flown.control
    if ours.model:
        control = control.updated({**ours.model.values, "tuned": True})
        wall = replace(wall, vehicle=control.vehicle)
    dive = replace(ours.scenario, autotune=False, model_error=0.0)
    with run.progress("The same dive with the paper's filter"):
        return sim.simulate(dive, flown.attitude, wall, control, seed, tracker=flown.tracker)


def _nodes(dive: sim.Scenario, stack: _Stack, pace: SimParams) -> dict[str, Parameters]:
    return {
        "ukf_node": stack.attitude,
        "ekf_node": stack.wall,
        "controller_node": stack.control.updated(IN_SANDBOX),
        **({"laser_node": stack.tracker} if dive.render.enabled else {}),
        "sim_node": pace,
    }


def _serve(run: Run, dive: sim.Scenario, stack: _Stack, pace: SimParams) -> NoReturn:
    """Fly until Ctrl-C. There are no results, so those of an earlier demo stay."""
    panel = run.params(PanelParams)
    if "panel.port" not in run.files.values("panel_node"):
        panel = panel.updated({"panel.port": 0})  # A real vehicle's panel may have the usual one.
    params = {**_nodes(dive, stack, pace), "panel_node": panel}
    with sandbox() as box, contextlib.suppress(KeyboardInterrupt):
        try:
            from distance_keeping.ros import demo as nodes
        except ImportError as error:
            raise InputError(f"--live needs ROS 2, which is not available ({error})") from error
        click.echo(f"Starting {', '.join(params)}; the first start compiles them.", err=True)
        try:
            nodes.serve(box, params, lambda url: click.echo(f"Open {url}\nCtrl-C ends the dive."))
        except NodeError as error:
            raise click.ClickException(str(error)) from error
    raise click.exceptions.Exit


def _with_ros(
    run: Run, dive: sim.Scenario, stack: _Stack, pace: SimParams, bag: BagWriter
) -> sim.Record | None:
    """The dive of the real nodes, or None where there is no ROS 2."""
    params = _nodes(dive, stack, pace)
    with sandbox() as box:
        try:
            from distance_keeping.ros import demo as live
        except ImportError as error:
            cause = str(error).partition("\n")[0]
            click.echo(f"ROS 2 is not available ({cause}), so the same loop runs without it.")
            return None
        click.echo(f"Starting {', '.join(params)}; the first start compiles them.", err=True)
        try:
            with status_line(run, dive) as watch:
                recorded = live.fly(box, params, watch)
        except NodeError as error:
            raise click.ClickException(str(error)) from error
    live.write_bag(bag, recorded)
    return live.to_record(dive, recorded)


def _without_ros(
    run: Run, dive: sim.Scenario, stack: _Stack, seed: int, bag: BagWriter
) -> sim.Record:
    now, mode, task = 0.0, "disengaged", "autotune" if dive.autotune else "engaged"

    def listen(sample: Any) -> None:
        nonlocal now, mode, task
        now = max(now, sample.t)
        if topic := _TOPICS.get(type(sample)):  # Frames are not recorded; their dots are.
            bag.write(topic, sample, recorded_at=now)
        if isinstance(sample, samples.Wrench):
            mode = task if sample.force or sample.moment else "disengaged"
        elif isinstance(sample, samples.ModelUpdate):
            task = "engaged"
        elif isinstance(sample, samples.Truth):
            watch(now, sample.distance, sample.angle, mode)

    with status_line(run, dive) as watch:
        return sim.simulate(dive, *stack[:3], seed, listen, stack.tracker)


@contextlib.contextmanager
def status_line(run: Run, dive: sim.Scenario) -> Iterator[_Watcher]:
    """One line that a terminal keeps up to date. Elsewhere it is printed now and then."""
    on_terminal = sys.stderr.isatty()
    next_line = 0.0

    def watch(t: float, distance: float, angle: float, mode: str) -> None:
        nonlocal next_line
        state = f"{mode}, dropout" if dive.dropout.active(t) else mode
        place = f"{distance:.2f} m of {dive.setpoint(t):.2f} {math.degrees(angle):+3.0f} deg"
        line = f"{t:3.0f} s {place} {state}"
        update(t, line)
        if not on_terminal and t >= next_line:
            next_line += _LINE_PERIOD
            click.echo(line, err=True)

    with run.progress("Dive", dive.duration) as update:
        yield watch
