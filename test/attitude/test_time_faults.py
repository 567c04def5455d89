from itertools import cycle

import pytest
from support.attitude import UP, feed, level_turn, run, shifted, warnings_with, yaw_error

from distance_keeping.samples import HeadingSample, ImuSample

BIAS = (0.004, -0.003, 0.005)


def test_every_imu_sample_is_answered_at_its_stamp_from_the_first():
    _, estimates = run(level_turn(0, 1))
    assert [estimate.t for estimate in estimates] == [k / 100 for k in range(100)]


def test_a_clock_set_forward_integrates_nothing_and_keeps_the_bias():
    estimator, before = run(level_turn(0, 60, bias=BIAS))
    after = feed(estimator, shifted(level_turn(60, 63, bias=BIAS), 1e8))
    assert len(after) == 300
    assert after[0].gyro_bias == pytest.approx(before[-1].gyro_bias, abs=1e-6)
    assert after[-1].gyro_bias == pytest.approx(BIAS, abs=3e-4)
    assert max(map(yaw_error, after)) < 0.01
    (warning,) = estimator.status().warnings
    assert "jumped forward" in warning


def test_heading_is_taken_anew_after_a_gap():
    _, estimates = run(level_turn(0, 5) + level_turn(15, 15.1, yaw=2.0))
    assert yaw_error(estimates[-1], 2.0) < 0.01


@pytest.mark.parametrize("field_first", [False, True])
def test_the_second_pass_of_a_loop_equals_the_first(field_first):
    samples = level_turn(0, 10, 0.2, 1.0, bias=BIAS)
    samples.sort(key=lambda sample: (sample.t, isinstance(sample, ImuSample) == field_first))
    estimator, first = run(samples)
    assert feed(estimator, samples) == first
    assert estimator.status().counts["loops"] == 1


@pytest.mark.parametrize(("t", "count"), [(0.985, "late"), (0.99, "duplicate")])
def test_a_late_or_repeated_sample_is_counted_and_dropped(t, count):
    stray = ImuSample(t, (1.0, 1.0, 1.0), UP)
    estimator, estimates = run([*level_turn(0, 1), stray, *level_turn(1, 2)])
    assert estimates == run(level_turn(0, 2))[1]
    assert estimator.status().counts[count] == 1


@pytest.mark.parametrize("wild", [-1e6, 0.0, 6.5, 1e9])
def test_one_wild_stamp_is_undone(wild):
    before, after = (level_turn(t, t + 5, 0.2, field=None) for t in (0, 5))
    estimator, estimates = run([*before, before[-1]._replace(t=wild), *after], use_mag=False)
    assert estimates[-500:] == run(before + after)[1][-500:]
    assert not estimator.status().warnings


def test_stuck_stamps_name_the_fixed_step_which_cures_them():
    samples = [sample._replace(t=0.0) for sample in level_turn(0, 3, 0.3, 1.0)]
    estimator, estimates = run(samples)
    assert len(estimates) == 1
    assert warnings_with(estimator, "constant_dt")
    estimator, estimates = run(samples, constant_dt=0.01)
    assert len(estimates) == 300
    assert yaw_error(estimates[-1], 1.0 + 0.3 * 2.99) < 0.01
    assert not estimator.status().warnings


@pytest.mark.parametrize("rates", [(100,), (25, 100), (2,)])
@pytest.mark.parametrize(
    ("noise", "expected"),
    [
        ({"gyro_noise": 1e-3}, 1e-3**2 * 10),
        ({"gyro_scale_noise": 3e-3}, (3e-3 * 0.3) ** 2 * 10),
        ({"gyro_bias_walk": 2e-4}, 2e-4**2 * 10**3 / 3),
    ],
)
def test_each_noise_grows_the_yaw_variance_as_its_integral_at_any_rate(rates, noise, expected):
    samples = []
    for second, hz in zip(range(10), cycle(rates), strict=False):
        samples += level_turn(second, second + 1, 0.3, field=None, hz=hz)
    names = "gyro_noise", "gyro_scale_noise", "gyro_bias_walk", "gyro_bias_sigma"
    # The last step is long enough to end a window, so that the variance is that of its stamp.
    samples = [s for s in samples if s.t < 9.905] + level_turn(10, 10.01, 0.3, field=None)
    end = run(samples, **dict.fromkeys(names, 1e-9) | noise)[1][-1]
    assert yaw_error(end, 3.0) < 1e-4
    assert end.orientation_covariance[8] == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(("hz", "warned"), [(2, True), (25, False)])
def test_the_rate_is_reported_with_a_warning_when_low(hz, warned):
    estimator, _ = run(level_turn(0, 10, hz=hz))
    assert estimator.status().values["imu_rate"] == pytest.approx(hz)
    assert bool(warnings_with(estimator, "IMU rate")) == warned


def test_reset_while_data_flows_equals_a_new_filter():
    estimator, _ = run(level_turn(0, 2, 0.3))
    estimator.reset()
    assert estimator.status().mode == "waiting"
    assert feed(estimator, level_turn(2, 4, 0.3)) == run(level_turn(2, 4, 0.3))[1]


@pytest.mark.parametrize("lead", [1e-6, 0.3, 100.0])
def test_the_interleaving_of_topics_does_not_matter(lead):
    samples = level_turn(0, 5, 0.3) + [HeadingSample(k / 10, 0.03 * k) for k in range(50)]
    samples.sort(key=lambda sample: sample.t)
    early = sorted(samples, key=lambda s: s.t - (0.0 if isinstance(s, ImuSample) else lead))
    assert run(early)[1] == run(samples)[1]


def test_a_late_compass_is_fused_at_its_age():
    samples = []
    for imu in level_turn(0, 5, 0.3, field=None):
        samples += [imu, HeadingSample(imu.t - 0.2, 0.3 * (imu.t - 0.2))]
    assert yaw_error(run(samples)[1][-1], 0.3 * 4.99) < 1e-4


@pytest.mark.parametrize("offset", [-1e3, 1e3])
def test_a_compass_on_another_clock_is_named(offset):
    samples = level_turn(0, 3, field=None) + [HeadingSample(offset + k, 1.0) for k in range(3)]
    estimator, estimates = run(samples + level_turn(3, 4, field=None))
    assert yaw_error(estimates[-1]) < 1e-9
    assert warnings_with(estimator, "stamps match")
