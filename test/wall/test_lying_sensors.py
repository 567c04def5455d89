"""Sensors that go on talking but lie, in the closed loop."""

import math

import pytest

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
