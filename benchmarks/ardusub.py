"""The hold on ArduSub's own firmware: its errors, autotune, each ending, and the relay's delay.

    ARDUSUB_SITL=path/to/ardusub unshare -rn sh -c 'ip link set lo up; python benchmarks/ardusub.py'

The nodes and the relay run as processes, in real time, so the computer must be otherwise idle.
"""

import argparse
import contextlib
import math
import os
import select
import signal
import sys
import time
from pathlib import Path

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support.live_dive import MODULES, LiveDive
from support.lockstep_dive import OnFirmware, OnStandIn
from support.piloted import (
    AUTOTUNE,
    BUTTONS,
    DISENGAGE,
    ENGAGE,
    FREE_BUTTONS,
    KeptDive,
    approach,
    slide,
)
from support.relay_process import Endpoint, RelayProcess
from support.stand_in import DEPTH_HOLD, MANUAL, STABILIZE, SURFACE

from distance_keeping.mavlink.relay import Offer
from distance_keeping.params.control import ControlParams
from distance_keeping.sim import Scenario

MODES = {"ALT_HOLD": DEPTH_HOLD, "STABILIZE": STABILIZE, "MANUAL": MANUAL}
SPEED, CURRENT = 0.2, 0.2
"""m/s"""
THRUSTERS = {
    "quick": ({"plant.delay": 0.01, "plant.lag": 0.05}, {}),
    "slow": ({}, {"ATC_ANG_YAW_P": 2.0, "ATC_RAT_YAW_P": 0.08}),
}
"""Changes to the reference vehicle, and to the autopilot's parameters.

With stock gains and the reference vehicle's slow thrusters, ArduSub by itself swings in yaw.
"""
SETTLING, LEG = 15.0, 30.0
"""s: left out after the autotune, and of each slide. Starting and reversing are scored."""


@contextlib.contextmanager
def dive_of(options, scenario, mode, seed=0, params=()):
    kind = OnStandIn if options.stand_in else OnFirmware
    with contextlib.ExitStack() as stack:
        thrusters, gains = THRUSTERS[options.thrusters]
        autopilot = kind(scenario.updated(thrusters), options.frame, FREE_BUTTONS | gains, seed)
        stack.callback(autopilot.close)
        dive = (KeptDive if options.lockstep else LiveDive)(autopilot, BUTTONS | dict(params))
        if not options.lockstep:
            stack.callback(dive.close)
        dive.get_ready(mode)
        yield dive


def reference_dive(bearing):
    """With no dropouts, and a current that runs `bearing` degrees left of straight at the wall."""
    toward, along = (CURRENT * f(math.radians(bearing)) for f in (math.cos, math.sin))
    changes = {"water.current": toward, "water.current_along": along, "dropout.length": 0}
    return Scenario(start_distance=5.0, autotune=True).updated(changes)


def lateness(dive):
    """A figure means little if this computer could not run the physics in real time."""
    lag = getattr(dive, "lag", 0.0)
    return f" (physics up to {lag:.2f} s late)" if lag > 0.1 else ""


def why(dive):
    return (
        dive.supervisor.reason or dive.answer
        if isinstance(dive, KeptDive)
        else dive.station.texts[-1]
    )


def hold(options):
    print("| Mode | Current | Seed | Surge inertia | Yaw inertia | Distance | Angle | Yaw rate |")
    print("|---" * 8 + "|")
    for mode in options.modes:
        for bearing in options.currents:
            for seed in range(options.seeds):
                row = tune_and_slide(options, reference_dive(bearing), MODES[mode], seed)
                print(f"| {mode} | {bearing:g} deg | {seed} | {row} |", flush=True)


def tune_and_slide(options, scenario, mode, seed):
    defaults = ControlParams().values()
    blank = scenario.mistuned(ControlParams()).values()
    no_model = {name: value for name, value in blank.items() if value != defaults[name]}
    with dive_of(options, scenario, mode, seed, no_model) as dive:
        approach(dive)
        dive.lag = 0.0
        dive.press(AUTOTUNE)
        slide(dive, 0.0, 1.0)
        while dive.mode.startswith("autotune"):
            slide(dive, 0.0, 1.0)
        if dive.mode == "disengaged":
            return f"FAILED: {why(dive)}{lateness(dive)}"
        slide(dive, 0.0, SETTLING)
        truths = slide(dive, SPEED, LEG) + slide(dive, -SPEED, LEG)
        if dive.mode == "disengaged":
            return f"FAILED: {why(dive)}{lateness(dive)}"
        errors = [
            (each.distance - defaults["distance"], each.angle, each.yaw_rate) for each in truths
        ]
        distance, angle, rate = np.sqrt(np.mean(np.square(errors), axis=0))
        inertias = [
            dive.tuned[f"vehicle.{axis}.inertia"] / getattr(scenario.plant, axis).inertia - 1
            for axis in ("surge", "yaw")
        ]
        return (
            f"{100 * inertias[0]:+.1f} % | {100 * inertias[1]:+.1f} % | {100 * distance:.2f} cm | "
            f"{math.degrees(angle):.2f} deg | {math.degrees(rate):.2f} deg/s{lateness(dive)}"
        )


@contextlib.contextmanager
def changed(owner, name, value):
    before = getattr(owner, name)
    setattr(owner, name, value)
    yield
    setattr(owner, name, before)


def sticks(**values):
    return lambda dive: changed(dive.station, "sticks", dive.station.sticks | values)


def pressed(button):
    return sticks(buttons=1 << button)


@contextlib.contextmanager
def other_mode(dive):
    dive.station.set_mode(SURFACE)
    yield


@contextlib.contextmanager
def reboot(dive):
    dive.station.command(mavlink.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, 1, 0, 0, 0, 0, 20190226)
    yield
    dive.run(5)


def signalled(name, number):
    @contextlib.contextmanager
    def ending(dive):
        node = dive.nodes.get(name)
        process = node.process if node else dive.relay.process
        process.send_signal(number)
        yield
        if number == signal.SIGSTOP:
            process.send_signal(signal.SIGCONT)
        elif node:
            dive.until(lambda: process.poll() is not None)
            node.wait()
            dive.start(name)
            dive.run(8)
        elif number == signal.SIGKILL:
            process.wait()
            dive.relay.start()

    return ending


ENDINGS = {
    "Forward stick pulled": sticks(x=-250),
    "Disengage button": pressed(DISENGAGE),
    "Disarm button": pressed(4),
    "Mode SURFACE": other_mode,
    "Reboot": reboot,
    "Joystick unplugged": lambda dive: changed(dive.station, "joystick", False),
    "Ground station lost": lambda dive: changed(dive.station, "alive", False),
    "Tether cut": lambda dive: changed(dive, "cut", True),
    "`ardusub_node`, SIGHUP": signalled("ardusub_node", signal.SIGHUP),
    "`controller_node`, SIGHUP": signalled("controller_node", signal.SIGHUP),
    **{f"`{name}` hangs": signalled(name, signal.SIGSTOP) for name in MODULES},
    **{f"`{name}` killed": signalled(name, signal.SIGKILL) for name in MODULES},
    "`pilot_relay`, SIGHUP": signalled("relay", signal.SIGHUP),
    "`pilot_relay` killed, and not restarted": signalled("relay", signal.SIGKILL),
}


def endings(options):
    """In depth hold, pushing toward the wall against a tether that pulls with 10 N."""
    scenario = Scenario(start_distance=1.0, start_angle=0.0).updated(
        {"water.current": 0.0, "water.tether_force": -10.0, "dropout.length": 0}
    )
    print("| Ending | Our thrust stops after | Stays ended | The pilot reads |\n|---|---|---|---|")
    waiting = [name for name in ENDINGS if any(word in name for word in options.only)]
    while waiting:
        with dive_of(options, scenario, DEPTH_HOLD) as dive:
            try:
                while waiting:
                    name = waiting.pop(0)
                    print(f"| {name} | {end_once(dive, ENDINGS[name])} |", flush=True)
            except AssertionError as error:  # The rest get a new dive.
                print(f"| {name} | FAILED: {error} |", flush=True)


def end_once(dive, ending):
    def pushing():
        return dive.vehicle.force > 2.0

    approach(dive, 1.2, least=2.0)
    for _ in range(5):
        dive.press(ENGAGE)
        dive.run(2.0)
        if dive.mode != "disengaged":
            break
    assert dive.mode != "disengaged", dive.station.texts[-1:]
    dive.until(pushing)
    dive.station.texts.clear()
    with ending(dive):
        started = last_push = dive.now
        while dive.now < max(started + 2.0, last_push + 1.0) and dive.now < started + 6:
            dive.tick()
            last_push = dive.now if pushing() else last_push
    dive.get_ready(DEPTH_HOLD)
    resumed = False
    for _ in range(100):
        dive.tick()
        resumed |= pushing() or dive.mode != "disengaged"
    texts = [text for text in dive.station.texts if text.startswith("Wall: off")]
    stays = "NO" if resumed else "yes"
    return f"{last_push - started + 0.01:.2f} s | {stays} | {texts[0] if texts else 'nothing'}"


def relay(_):
    """One-way times beside a plain socket, at 100 packets a second each way, during a hold."""
    encoder = mavlink.MAVLink(None, 255, 190)
    stick = mavlink.MAVLink_manual_control_message(1, 0, 300, 500, 0, 0).pack(encoder)
    imu = mavlink.MAVLink_raw_imu_message(1, *[1] * 9).pack(encoder)
    with contextlib.ExitStack() as stack:
        process = stack.enter_context(contextlib.closing(RelayProcess()))
        node, plain = Endpoint(("127.0.0.1", process.port)), Endpoint()
        sender = Endpoint(("127.0.0.1", plain.port))
        for endpoint in (node, plain, sender):
            stack.callback(endpoint.close)
        routes = {
            "Autopilot to ground station": (process.autopilot, process.station, imu),
            "Stick to autopilot, rewritten": (process.station, process.autopilot, stick),
            "A socket with no relay": (sender, plain, stick),
        }
        times, since = {name: [] for name in routes}, time.monotonic()
        for _ in range(1000):
            offer = Offer(since, time.monotonic() + 0.2, 100, 50, 200, 255, 1)
            node.write(offer.message().pack(encoder))
            for name, (source, sink, packet) in routes.items():
                time.sleep(0.003)
                started = time.perf_counter()
                source.write(packet)
                select.select([sink.socket], [], [], 5.0)
                times[name].append(time.perf_counter() - started)
                (arrived,) = sink.read()
                assert (arrived != packet) == ("rewritten" in name)
            node.read()
    print("| Path | Median | 99th percentile |\n|---|---|---|")
    for name, each in times.items():
        median, slow = 1e3 * np.percentile(each, [50, 99])
        print(f"| {name} | {median:.2f} ms | {slow:.2f} ms |")


def main():
    parts = {"relay": relay, "hold": hold, "endings": endings}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=list(parts), help="All, if none is named.")
    parser.add_argument("--modes", nargs="+", choices=list(MODES), default=["ALT_HOLD"])
    parser.add_argument("--frame", choices=["standard", "heavy"], default="standard")
    parser.add_argument("--thrusters", choices=list(THRUSTERS), default="quick")
    parser.add_argument("--currents", nargs="+", type=float, default=[45.0], help="0 is head on.")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--only", nargs="+", default=[""], help="Words in the names of endings.")
    parser.add_argument("--lockstep", action="store_true", help="hold: one process, at any load.")
    parser.add_argument("--stand-in", action="store_true", help="In place of the firmware.")
    options = parser.parse_args()
    if options.lockstep and options.part != "hold":
        parser.error("--lockstep is only for hold")
    if not (options.stand_in or options.part == "relay" or os.environ.get("ARDUSUB_SITL")):
        parser.error("set ARDUSUB_SITL to ArduSub's SITL program")
    for name in [options.part] if options.part else parts:
        parts[name](options)
        print()


if __name__ == "__main__":
    main()
