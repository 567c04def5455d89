"""A relay around a plant that shares no code with the fit."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from distance_keeping.identify import Experiment


@dataclass(frozen=True)
class Axis:
    """The defaults are the surge operating point of Miskovic et al. Commands come at 10 Hz."""

    inertia: float = 35.29
    drag: float = 313.0
    linear_drag: float = 0.0
    bias: float = 0.0
    dead_time: float = 0.0
    lag: float = 0.0
    current: float = 0.0
    gust: float = 0.0
    level: float = 1.0
    hysteresis: float = 0.1
    noise: float = 0.0
    ticks_per_fix: int = 5
    smoothing: float = 0.0
    """The share of its error that a filtered measurement keeps from one fix to the next."""
    lead: float = 0.0
    """s by which the relay looks ahead along the rate, which can make it switch early."""

    def drag_force(self, speed):
        return self.linear_drag * speed + self.drag * speed * abs(speed)


PAPER_SURGE = Axis()
PAPER_YAW = Axis(2.840, 5.534, hysteresis=math.radians(10))


def oscillate(axis, rng, periods=10):
    """The experiment from rest until the relay has been through `periods`."""
    dt = 0.005
    pipe = deque([0.0] * round(axis.dead_time / dt))
    x = v = thrust = seen = 0.0
    gust, error = rng.normal(size=2) * (axis.gust, axis.noise)
    fixes, commands, sign, switches = [], [], 1, 0
    for tick in range(6000):
        if tick % axis.ticks_per_fix == 0:
            error *= axis.smoothing
            error += axis.noise * math.sqrt(1 - axis.smoothing**2) * rng.normal()
            seen = x + error
            fixes.append((tick / 10, seen))
        if sign * (seen + axis.lead * v) > axis.hysteresis:
            sign, switches = -sign, switches + 1
        commands.append((tick / 10, sign * axis.level))
        if switches > 2 * periods:
            break
        gust += -0.01 * gust + axis.gust * math.sqrt(0.02) * rng.normal()
        for _ in range(20):
            pipe.append(sign * axis.level)
            thrust += (pipe.popleft() - thrust) * dt / (axis.lag + dt)
            change = (thrust + axis.bias + gust - axis.drag_force(v - axis.current)) / axis.inertia
            x, v = x + (v + change * dt / 2) * dt, v + change * dt
    return Experiment(*np.transpose(fixes), *np.transpose(commands))


def random_axis(rng, yaw=False):
    """A vehicle of 4 to 60 kg in gusts, with drag over a factor of ten and lagging thrusters."""
    mass, drag = np.exp(rng.uniform(np.log([4, 22]), np.log([60, 220])))
    level = rng.uniform(5, 20)
    shared = {"dead_time": round(rng.uniform(0, 0.3), 2), "lag": 0.1, "lead": rng.uniform(0, 0.6)}
    if yaw:
        sensor = {"noise": 0.003, "ticks_per_fix": 1, "smoothing": 0.9}
        loads = {"linear_drag": drag / 700, "bias": -0.1, "gust": 0.02, "level": level / 20}
        return Axis(mass / 38, drag / 47, hysteresis=0.12, **loads, **sensor, **shared)
    loads = {"linear_drag": drag / 17, "bias": -0.2 * level, "gust": 1.0, "level": level}
    return Axis(mass, drag, current=0.1, noise=0.004, **loads, **shared)
