"""A simulated vehicle, its sensors and scenarios, and the closed loop around them."""

from distance_keeping.sim.loop import simulate
from distance_keeping.sim.pilot import Pilot, Request
from distance_keeping.sim.record import Record, score
from distance_keeping.sim.scenario import Scenario
from distance_keeping.sim.simulator import Simulator

__all__ = ["Pilot", "Record", "Request", "Scenario", "Simulator", "score", "simulate"]
