"""The nodes and the pilot's relay as processes, flown from a ground station's buttons."""

import contextlib
import signal

from support.live_dive import LiveDive
from support.lockstep_dive import OnStandIn
from support.piloted import ENGAGE
from support.stand_in import DEPTH_HOLD

from distance_keeping.sim import Scenario

TIMEOUT = 90.0
CALM = Scenario(start_distance=1.5, start_angle=0.3).updated(
    {"water.current": 0.0, "water.tether_force": 0.0, "water.tether_moment": 0.0, "water.gust": 0.0}
    | {"plant.delay": 0.01, "plant.lag": 0.05, "dropout.length": 0, "dots.rate": 10.0}
)
PATIENT = {"safety.timeout": 2.0, "safety.steady_timeout": 600.0, "ardusub.buttons.farther": 14} | {
    f"ardusub.{name}_timeout": 600.0 for name in ("link", "stall", "pilot")
}


def test_buttons_texts_and_a_closed_terminal():
    autopilot = OnStandIn(CALM, settings={"BTN14_FUNCTION": 0, "COMPASS_DEC": 0.2})
    with contextlib.closing(LiveDive(autopilot, PATIENT, paced=True)) as dive:
        station = dive.station

        def reads(words):
            dive.until(lambda: any(words in text for text in station.texts), TIMEOUT)
            station.texts.clear()

        def engage():
            dive.until(lambda: dive.press(ENGAGE) or dive.mode != "disengaged", TIMEOUT)
            dive.until(lambda: autopilot.stand_in.channels["forward"] != 1500, TIMEOUT)

        dive.get_ready(DEPTH_HOLD)
        engage()
        reads("Wall: holding 1.00 m")
        assert any(each.name == "WallDist" for each in station.of_type("NAMED_VALUE_FLOAT"))
        assert "compass" not in dive.graph.diagnostics("ukf_node")["message"].lower()
        dive.press(14)
        reads("Wall: setpoint 1.10 m")

        station.sticks["r"] = 250
        dive.run(0.1)
        station.sticks["r"] = 0
        reads("Wall: off: the pilot moved the forward or yaw stick")
        dive.until(lambda: dive.mode == "disengaged", TIMEOUT)

        engage()
        dive.relay.process.send_signal(signal.SIGHUP)
        reads("its terminal closed")
        assert dive.nodes["ardusub_node"].stop(signal.SIGHUP) == 0
        station.sticks["x"] = -500
        dive.until(lambda: autopilot.stand_in.channels["forward"] == 1400, TIMEOUT)
