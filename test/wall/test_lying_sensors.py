"""Sensors that go on talking but lie, in the closed loop."""

import math
from collections import deque

import numpy as np
import pytest

from distance_keeping import DistanceKeeper
from distance_keeping.control import Supervisor
from distance_keeping.samples import DotsSample, ImuSample, WallEstimate, WallFix
from distance_keeping.sim import Scenario, Simulator
from distance_keeping.sim.loop import Dive
from distance_keeping.wall import WallEstimator
from distance_keeping.wall.chain import EstimatorChain

ONSET, END = 40.0, 46.0


class Lying(Simulator):
    """From ONSET to END, `lie(first, sample)` replaces each sample of one kind."""

    def __init__(self, kind, lie, seed):
        super().__init__(Scenario(duration=END + 4), seed)
        self._kind, self._lie, self._first = kind, lie, None

    def step(self):
        samples = super().step()
        for at, sample in enumerate(samples):
            if isinstance(sample, self._kind) and ONSET < self.t < END:
                self._first = self._first or sample
                samples[at] = self._lie(self._first, sample)
        return samples


def held_through(kind, lie, seed):
    """Asserts that the vehicle stays held. Returns the estimator's warnings."""
    chain, supervisor, warnings = EstimatorChain(), Supervisor(), set()
    dive = Dive(Lying(kind, lie, seed), chain, supervisor, lambda _: None, lambda _: None)
    for truth in dive.ticks():
        if truth.t > ONSET:
            assert supervisor.engaged
            assert truth.distance == pytest.approx(1.0, abs=0.2)
            warnings.update(chain.wall.status().warnings)
    assert not chain.wall.status().warnings
    return " ".join(warnings)


@pytest.mark.parametrize("seed", range(3))
def test_the_model_stands_in_for_a_frozen_gyro(seed):
    warnings = held_through(ImuSample, lambda first, imu: imu._replace(gyro=first.gyro), seed)
    assert "does not change" in warnings


@pytest.mark.parametrize("spike", [{"gyro": (5.0, 30.0, -20.0)}, {"accel": (120.0, 0.0, 9.8)}])
def test_an_imu_spike_is_not_integrated(spike):
    held_through(ImuSample, lambda first, imu: imu._replace(**spike) if imu is first else imu, 0)


@pytest.mark.parametrize("seed", range(3))
def test_a_frozen_camera_is_a_dropout(seed):
    warnings = held_through(DotsSample, lambda first, dots: first._replace(t=dots.t), seed)
    assert "camera may have frozen" in warnings


@pytest.mark.parametrize("seed", range(2))
def test_a_reset_of_the_attitude_filter_does_not_upset_the_hold(seed):
    """Its rates lose their bias correction, which the wall filter must find anew."""
    chain, simulator = EstimatorChain(), Simulator(Scenario(duration=ONSET + 15), seed)
    for truth in Dive(simulator, chain, Supervisor(), lambda _: None, lambda _: None).ticks():
        if truth.t == ONSET:
            chain.attitude.reset()
        assert truth.t < ONSET or truth.distance == pytest.approx(1.0, abs=0.1)


def test_a_track_with_wild_rates_is_replaced_within_three_seconds():
    """At 10 s the gyro misses a tilt, so 3 m/s2 of gravity pass for acceleration."""
    estimator, errors = WallEstimator(), []
    for step in range(1600):
        t = step / 100
        tilt = -math.asin(3.0 / 9.81) if t >= 10 else 0.0
        accel = (-9.81 * math.sin(tilt), 0.0, 9.81 * math.cos(tilt))
        orientation = (math.cos(tilt / 2), 0.0, math.sin(tilt / 2), 0.0)
        results = estimator.add(ImuSample(t, (0.0, 0.0, 0.0), accel, orientation))
        if step % 50 == 0:
            estimator.add(WallFix(t, 1.0, 0.0, 0.004**2, 0.02**2))
        errors += [abs(r.distance - 1) for r in results if isinstance(r, WallEstimate) and t > 13]
    assert max(errors) < 0.02


def flown(seconds, changes, lie=lambda sample: sample, late=0):
    """A hold at 1 m, on samples that pass through `lie` and come `late` steps of 10 ms late.

    Returns the true distances and angles, and everything that the controller has warned of.
    """
    simulator, keeper = Simulator(Scenario().updated(changes)), DistanceKeeper()
    queue, path, warnings, asked = deque([[]] * late), [], set(), False
    for step in range(100 * seconds):
        queue.append(simulator.step())
        for sample in queue.popleft():
            if command := keeper.add(lie(sample)):
                simulator.command(command)
        if step >= 200 and step % 10 == 0:
            asked = asked or keeper.engage()[0]
            path.append(simulator.truth()[1:3])
            warnings.update(keeper.status().warnings)
    return *np.array(path).T, " ".join(warnings)


CALM = {"water.current": 0, "water.tether_force": -1, "water.tether_moment": 0, "start_angle": 0}


def test_a_fix_that_is_stuck_from_the_start_never_draws_the_vehicle_in():
    def stuck(sample):
        return WallFix(sample.t, 1.10, 0.0) if isinstance(sample, DotsSample) else sample

    distance, _, warnings = flown(20, CALM | {"start_distance": 1.1, "dots.rate": 10}, stuck)
    assert distance.min() > 0.4  # min_distance
    assert "stuck on one reading" in warnings


def test_it_holds_on_a_sonar_that_is_stamped_most_of_a_second_late():
    sonar = {"sonar.rate": 10, "sonar.latency": 0.8, "sonar.stamped_on_arrival": True}
    blind = {"dropout.first": 0, "dropout.length": 39, "dropout.tether_step": 0}
    distance, _, warnings = flown(39, CALM | sonar | blind)
    assert "reversed" not in warnings
    assert np.abs(distance[-100:] - 1).max() < 0.1


def test_a_loop_that_swings_on_late_inputs_says_so():
    distance, _, warnings = flown(20, CALM, late=60)
    assert "late" in warnings
    assert distance.min() > 0.3


class Tilting(Simulator):
    """In the dropout, the accelerometer reads 0.8 m/s2 astern that are not there."""

    def step(self):
        imu, *others = super().step()
        if self.scenario.dropout.active(self.t):
            imu = imu._replace(accel=(imu.accel[0] - 0.8, *imu.accel[1:]))
        return [imu, *others]


@pytest.mark.parametrize("tether", [0.0, -5.0, -15.0])
def test_a_lying_accelerometer_in_a_dropout_does_not_reach_the_wall(tether):
    lost = {"dropout.first": 30, "dropout.length": 5, "water.tether_force": tether, "duration": 42}
    simulator = Tilting(Scenario().updated(lost | {"dropout.tether_step": 0}), 0)
    dive = Dive(simulator, EstimatorChain(), Supervisor(), lambda _: None, lambda _: None)
    assert min(truth.distance for truth in dive.ticks()) > 0.2
