import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from distance_keeping.core.numerics import wrap
from distance_keeping.errors import InputError
from distance_keeping.params.wall import WallParams
from distance_keeping.samples import (
    DotsSample,
    HeadingSample,
    ImuSample,
    WallEstimate,
    WallFix,
    Wrench,
)
from distance_keeping.wall import WallEstimator


@pytest.fixture(params=WallParams.declarations()["filter"].choices)
def params(request):
    return WallParams(filter=request.param)


def imu(t, yaw=0.0, rate=0.0):
    return ImuSample(
        t, (0.0, 0.0, rate), (0.0, 0.0, 9.81), (math.cos(yaw / 2), 0, 0, math.sin(yaw / 2))
    )


def still(start, end, distance=lambda t: 1.0):
    """100 Hz of IMU, and a fix at 2 Hz wherever `distance` gives one."""
    samples = []
    for i in range(round(start * 100), round(end * 100)):
        t = i / 100
        samples.append(imu(t))
        if i % 50 == 0 and (d := distance(t)):
            samples.append(WallFix(t, d, 0.0, 0.004**2, 0.02**2))
    return samples


def run(estimator, samples):
    results = [result for sample in samples for result in estimator.add(sample)]
    return [result for result in results if isinstance(result, WallEstimate)]


def test_estimates_come_at_the_control_rate_and_only_after_a_fix(params):
    estimates = run(WallEstimator(params), still(0, 3, lambda t: t >= 1 and 1.0))
    assert [e.t for e in estimates] == pytest.approx(np.arange(11, 30) / 10)
    assert estimates[-1].distance == pytest.approx(1.0, abs=1e-3)


def test_a_dropout_is_bridged_with_growing_variance_and_named(params):
    estimator = WallEstimator(params)
    estimates = run(estimator, still(0, 15, lambda t: t <= 10 and 1.0))
    assert np.all(np.diff([e.distance_variance for e in estimates if e.t > 10.1]) > 0)
    assert estimator.status().mode == "dead reckoning"


def yawing(lateness):
    """A swing at up to 0.3 rad/s, with dots that arrive `lateness` steps after their stamp."""
    samples, angle = [], lambda t: 0.3 * math.sin(t)
    for i in range(1000):
        samples.append(imu(i / 100, angle(i / 100), 0.3 * math.cos(i / 100)))
        if i >= lateness and (i - lateness) % 50 == 3:
            t = (i - lateness) / 100
            left, right = (1 / math.cos(angle(t)) + s * 0.15 * math.tan(angle(t)) for s in (1, -1))
            pixels = ((640 - 90 / left, 360 + 60 / left), (640 + 90 / right, 360 + 60 / right))
            samples.append(DotsSample(t, pixels))
    return samples


def test_late_dots_are_fused_at_their_stamp(params):
    params = params.updated({"delay.estimate": False})  # What is known of it depends on arrival.
    prompt, late = run(WallEstimator(params), yawing(0)), run(WallEstimator(params), yawing(20))
    assert late[-1] == prompt[-1]
    limit = 0.06 if params.filter == "paper" else 0.003  # The paper's filter has no gyro.
    assert late[-1].angle == pytest.approx(0.3 * math.sin(late[-1].t), abs=limit)


def test_the_rewind_is_bounded(params):
    estimator = WallEstimator(params)
    assert run(estimator, yawing(200)) == []
    assert "too late" in estimator.status().warnings[0]


def test_one_false_fix_is_rejected(params):
    estimator = WallEstimator(params)
    estimates = run(estimator, still(0, 15, lambda t: 1.5 if t == 10 else 1.0))
    assert max(abs(e.distance - 1) for e in estimates) < 0.005
    assert estimator.status().counts["rejected"] == 1


@pytest.mark.parametrize("probability", [0.8, 0.95])
def test_the_gate_passes_sound_fixes_with_its_probability(probability):
    """A track that is sure of itself, and fixes whose stated noise is their true noise."""
    params = WallParams().updated({"wall.gate_probability": probability})
    verdicts, rng = [], np.random.default_rng(0)
    estimator = WallEstimator(params, verdicts.append)
    for sample in still(0, 100):
        estimator.add(sample)
        if isinstance(sample, WallFix):
            distance, angle = rng.normal((1.0, 0.0), 0.2)
            estimator.add(WallFix(sample.t + 0.01, distance, angle, 0.2**2, 0.2**2))
    passed = [each.accepted for each in verdicts if each.fix.distance_variance > 0.01]
    spread = math.sqrt(probability * (1 - probability) / len(passed))
    assert np.mean(passed) == pytest.approx(probability, abs=2.5 * spread)


def test_q_and_minus_q_are_the_same_heading(params):
    samples = yawing(0)
    flipped = [
        sample._replace(orientation=tuple(-part for part in sample.orientation))
        if isinstance(sample, ImuSample) and at % 3
        else sample
        for at, sample in enumerate(samples)
    ]
    plain = run(WallEstimator(params), samples)
    np.testing.assert_allclose(run(WallEstimator(params), flipped), plain, atol=1e-9)


def test_a_lasting_step_is_accepted_within_two_seconds(params):
    estimates = run(WallEstimator(params), still(0, 15, lambda t: 1.5 if t > 10 else 1.0))
    assert all(abs(e.distance - 1.5) < 0.02 and abs(e.surge) < 0.03 for e in estimates if e.t >= 12)


def test_a_looping_bag_gives_the_same_pass_twice(params):
    estimator = WallEstimator(params)
    samples = still(0, 10, lambda t: 1 + 0.01 * t)
    assert run(estimator, samples) == run(estimator, samples)


def test_a_clock_set_forward_by_years_integrates_nothing(params):
    estimates = run(WallEstimator(params), still(0, 5) + still(1e8, 1e8 + 5))
    assert len(estimates) < 100
    assert estimates[-1].t > 1e8
    assert estimates[-1].distance == pytest.approx(1.0, abs=1e-3)


def test_repeated_slightly_late_and_stray_stamps_change_nothing(params):
    clean = still(0, 5)
    messy = [
        *clean[:300],
        clean[299],
        imu(2.9),
        imu(5e8),
        *clean[300:308],
        clean[307],
        *clean[308:],
    ]
    assert isinstance(clean[307], WallFix)
    estimator = WallEstimator(params)
    assert run(estimator, messy) == run(WallEstimator(params), clean)
    assert (estimator.status().counts["duplicate"], estimator.status().counts["late"]) == (2, 1)


def test_stamps_that_do_not_advance_are_named(params):
    estimator = WallEstimator(params)
    run(estimator, [imu(0.0)] * 50)
    assert "do not advance" in estimator.status().warnings[0]


def test_a_compass_alone_turns_the_short_way_through_pi(params):
    samples = []
    for i in range(200):
        angle = 0.2 * math.sin(i / 30)
        samples.append(HeadingSample(i / 10, wrap(math.pi + angle)))
        if i % 5 == 0 and i < 150:
            samples.append(WallFix(i / 10, 1.0, angle))
    last = run(WallEstimator(params), samples)[-1]
    assert last.angle == pytest.approx(0.2 * math.sin(199 / 30), abs=0.05)


def test_the_compass_takes_over_from_a_dead_imu(params):
    compass = [HeadingSample(i / 10, 0.0) for i in range(50, 80)]
    estimates = run(WallEstimator(params), still(0, 5) + compass)
    assert np.diff([e.t for e in estimates]) == pytest.approx(0.1)
    assert estimates[-1].t == pytest.approx(7.9)


def test_a_jump_in_the_heading_reference_does_not_turn_the_wall(params):
    samples = still(0, 5) + [imu(i / 100, yaw=2.0) for i in range(500, 600)]
    assert abs(run(WallEstimator(params), samples)[-1].angle) < 0.01


def test_a_range_sensor_alone_gives_distance(params):
    estimates = run(WallEstimator(params), [WallFix(i / 10, 2.0, math.nan) for i in range(50)])
    assert estimates[-1].distance == pytest.approx(2.0, abs=0.01)


def test_tiny_noise_over_a_long_run_keeps_the_variances_positive(params):
    samples = []
    for i in range(3000):
        samples += [imu(i / 10), WallFix(i / 10, 1.0, 0.0, 1e-30, 1e-30)]
    estimates = run(WallEstimator(params), samples)
    assert len(estimates) == 2999
    assert min(min(e[5:9]) for e in estimates) > 0


def test_zero_noise_is_refused_by_name():
    with pytest.raises(InputError, match=r"laser\.noise"):
        WallParams().updated({"laser.noise": 0})


ANY = st.floats() | st.floats(-3, 3)
STAMP = st.floats() | st.floats(1.5, 3)
SAMPLE = st.one_of(
    st.builds(ImuSample, STAMP, *[st.tuples(*[ANY] * n) for n in (3, 3, 4)]),
    st.builds(HeadingSample, STAMP, ANY),
    st.builds(DotsSample, STAMP, st.lists(st.tuples(ANY, ANY), max_size=3).map(tuple)),
    st.builds(WallFix, STAMP, ANY, ANY, ANY, ANY, ANY),
    st.builds(Wrench, STAMP, ANY, ANY),
)


@pytest.mark.parametrize("name", WallParams.declarations()["filter"].choices)
@settings(max_examples=100, deadline=None, derandomize=True)
@example(samples=[HeadingSample(2.9, 1.8), WallFix(2.27, 0.96, 2.0, 1e-264)])
@given(st.lists(SAMPLE, max_size=12))
def test_any_samples_leave_it_finite_and_able_to_recover(name, samples):
    after = still(2, 12, lambda t: 1 + 1e-3 * math.sin(9 * t))  # Exact repeats pass for stuck.
    estimates = run(WallEstimator(WallParams(filter=name)), still(0, 2) + samples + after)
    assert np.isfinite([e[:9] for e in estimates]).all()
    assert estimates[-1].distance == pytest.approx(1.0, abs=0.05)


def test_passing_a_pile_is_not_taken_for_speed():
    pile = {20.0: 0.72, 20.5: 0.60, 21.0: 0.45, 21.5: 0.55}
    estimates = run(WallEstimator(), still(0, 26, lambda t: pile.get(t, 1.0)))
    assert min(e.distance for e in estimates) < 0.6
    assert max(e.distance for e in estimates) < 1.05
    assert max(abs(e.surge) for e in estimates) < 0.1
    assert estimates[-1].distance == pytest.approx(1.0, abs=0.02)
