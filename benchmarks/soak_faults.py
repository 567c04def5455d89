"""The reference vehicle with faults at random times, for `soak.py`. Faults may overlap."""

import math
from collections import Counter, deque
from dataclasses import replace

import numpy as np

from distance_keeping.core.numerics import wrap
from distance_keeping.samples import DotsSample, HeadingSample, ImuSample
from distance_keeping.sim import Simulator

STREAMS = {"IMU": ImuSample, "compass": HeadingSample, "dots": DotsSample}
WILD = (math.nan, math.inf, -math.inf, 1e300, -1e30)
YEAR = 3.15e7


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def either_way(rng, low, high):
    return float(rng.choice((-1, 1))) * log_uniform(rng, low, high)


# Each of these draws the size of one fault, and returns what it does to a sample: a list of
# (seconds of delay, sample).


def silence(rng):
    return lambda sample: []


def twice(rng):
    return lambda sample: [(0.0, sample)] * 2


def lossy(rng):
    share = rng.uniform(0.2, 0.9)
    return lambda sample: [] if rng.random() < share else [(0.0, sample)]


def late(rng):
    delay = log_uniform(rng, 0.02, 2.0)
    return lambda sample: [(delay, sample)]


def shuffled(rng):
    most = log_uniform(rng, 0.02, 0.8)
    return lambda sample: [(rng.uniform(0, most) if rng.random() < 0.2 else 0.0, sample)]


def stuck_stamps(rng):
    first = {}
    return lambda sample: [(0.0, sample._replace(t=first.setdefault("t", sample.t)))]


def stray_stamp(rng):
    errors = [either_way(rng, 0.05, YEAR)]
    return lambda sample: [(0.0, sample._replace(t=sample.t + errors.pop()) if errors else sample)]


def not_numbers(rng):
    def spoil(value):
        if isinstance(value, tuple):
            return tuple(map(spoil, value))
        return float(rng.choice(WILD)) if value is not None and rng.random() < 0.2 else value

    return lambda sample: [(0.0, type(sample)(*map(spoil, sample)))]


def unseen(rng):
    return lambda dots: [(0.0, dots._replace(pixels=()))]


def one_hidden(rng):
    return lambda dots: [(0.0, dots._replace(pixels=((math.nan, math.nan), *dots.pixels[1:])))]


def false_dot(rng):
    """In each frame one dot is a new speck, anywhere on the row of the true one."""

    def act(dots):
        pixels = list(dots.pixels)
        if pixels:
            which = rng.integers(len(pixels))
            pixels[which] = (rng.uniform(0, 1280), pixels[which][1] + rng.normal(0, 3))
        return [(0.0, dots._replace(pixels=tuple(pixels)))]

    return act


def frozen_gyro(rng):
    first = {}
    return lambda imu: [(0.0, imu._replace(gyro=first.setdefault("gyro", imu.gyro)))]


def frozen(rng):
    """The readings repeat while the stamps go on."""
    first = {}
    return lambda sample: [(0.0, first.setdefault("sample", sample)._replace(t=sample.t))]


def spike(rng):
    """One reading is off by up to the range of a common IMU."""
    errors = [(rng.uniform(-35, 35, 3), rng.uniform(-150, 150, 3))]

    def act(imu):
        if errors:
            gyro, accel = np.add((imu.gyro, imu.accel), errors.pop()).tolist()
            imu = imu._replace(gyro=tuple(gyro), accel=tuple(accel))
        return [(0.0, imu)]

    return act


def pulled(rng):
    pull = either_way(rng, 0.05, 3.0)
    return lambda heading: [(0.0, heading._replace(yaw=wrap(heading.yaw + pull)))]


STREAM_FAULTS = {
    **{
        f"{stream} {fault.__name__.replace('_', ' ')}": (kind, fault, longest)
        for stream, kind in STREAMS.items()
        for fault, longest in (
            (silence, 10.0 if kind is ImuSample else 60.0),
            (frozen, 10.0),
            (twice, 10.0),
            (lossy, 20.0),
            (late, 10.0),
            (shuffled, 10.0),
            (stuck_stamps, 5.0),
            (stray_stamp, 1.0),
            (not_numbers, 5.0),
        )
    },
    "dots unseen": (DotsSample, unseen, 60.0),
    "one dot hidden": (DotsSample, one_hidden, 20.0),
    "false dots": (DotsSample, false_dot, 5.0),
    "gyro frozen": (ImuSample, frozen_gyro, 10.0),
    "IMU spike": (ImuSample, spike, 1.0),
    "compass pulled": (HeadingSample, pulled, 60.0),
}
"""By name: the stream, the fault, and its longest time (s). The shortest is 0.5 s."""


class FaultySimulator(Simulator):
    """Starts a fault every `interval` seconds on average. `others` are further ones, by name."""

    def __init__(self, scenario, seed, interval, others):
        super().__init__(scenario, seed)
        self._rng, self._interval = np.random.default_rng([seed, 1]), interval
        self._others = {"clock jump": self._jump, "tether and current": self._stir} | others
        self._next = 20.0
        self._active, self._in_transit = [], []
        self._clock_offset = 0.0
        self.counts, self.recent = Counter(), deque(maxlen=4)

    def step(self):
        samples = super().step()
        if self.t >= self._next:
            self._begin()
        if self._clock_offset:
            samples = [sample._replace(t=sample.t + self._clock_offset) for sample in samples]
        if not (self._active or self._in_transit):
            return samples
        sent = [(self.t, sample) for sample in samples]
        self._active = [fault for fault in self._active if self.t < fault[0]]
        for _, kind, act in self._active:
            sent = [
                (arrival + delay, result)
                for arrival, sample in sent
                for delay, result in (act(sample) if type(sample) is kind else [(0.0, sample)])
            ]
        sent = self._in_transit + sent
        self._in_transit = [each for each in sent if each[0] > self.t]
        return [sample for arrival, sample in sent if arrival <= self.t]

    def _begin(self):
        rng = self._rng
        self._next = self.t + rng.exponential(self._interval)
        name = str(rng.choice([*STREAM_FAULTS, *self._others]))
        self.counts[name] += 1
        if name in self._others:
            self._others[name](rng)
        else:
            kind, fault, longest = STREAM_FAULTS[name]
            length = log_uniform(rng, 0.5, longest)
            self._active.append((self.t + length, kind, fault(rng)))
            name += f" for {length:.1f} s"
        self.recent.append(f"{self.t:.1f} s {name}")

    def _jump(self, rng):
        self._clock_offset += either_way(rng, 0.1, YEAR)

    def _stir(self, rng):
        water = replace(
            self.scenario.water,
            tether_force=rng.uniform(-10, 0),
            tether_moment=rng.uniform(-0.3, 0.3),
            current=rng.uniform(-0.2, 0.2),
        )
        self.change_water(water)
