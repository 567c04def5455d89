import math
from dataclasses import replace

import numpy as np
import pytest
from support.relay import PAPER_SURGE, PAPER_YAW, Axis, oscillate

from distance_keeping.errors import InputError
from distance_keeping.identify import AxisFit, OutputErrorFit, tuned_values
from distance_keeping.params.control import ControlParams, LoopParams

GUSTY = Axis(19, 70, 4, -5, 0.1, 0.1, current=0.1, gust=1, level=12, noise=0.004)


def record(axis, seed=0, periods=10):
    return oscillate(axis, np.random.default_rng(seed), periods)


@pytest.mark.parametrize(("paper", "noise"), [(PAPER_YAW, math.radians(0.5)), (PAPER_SURGE, 0.01)])
def test_bias_delay_and_noise_leave_inertia_and_drag_within_five_percent(paper, noise):
    axis = replace(paper, bias=0.2, dead_time=0.2, noise=noise)
    fits = [OutputErrorFit(record(axis, seed)).run() for seed in range(8)]
    assert not any(fit.problem for fit in fits)
    found = [
        (
            f.inertia / axis.inertia,
            (f.linear_drag + f.drag * f.speed) * f.speed / axis.drag_force(f.speed),
        )
        for f in fits
    ]
    assert np.sqrt(np.mean((np.array(found) - 1) ** 2, axis=0)).max() < 0.05
    assert np.mean([fit.delay for fit in fits]) == pytest.approx(0.2, abs=0.06)
    assert np.mean([fit.bias for fit in fits]) == pytest.approx(0.2, abs=0.02)


@pytest.mark.parametrize("hysteresis", [0.1, 0.0])
def test_gusts_and_current_are_followed_and_the_sigmas_are_of_the_right_size(hysteresis):
    axis = replace(GUSTY, hysteresis=hysteresis)
    fits = [OutputErrorFit(record(axis, seed, 5)).run() for seed in range(8)]
    assert not any(fit.problem for fit in fits)
    assert max(fit.residual for fit in fits) < 0.008
    assert np.median([abs(fit.inertia / 19 - 1) for fit in fits]) < 0.1
    assert 0.3 < np.sqrt(np.mean([((f.inertia - 19) / f.inertia_sigma) ** 2 for f in fits])) < 2


def test_steps_are_few_and_give_what_a_run_gives():
    experiment = record(GUSTY, periods=5)
    work = OutputErrorFit(experiment)
    assert work.result().problem
    assert any(work.step() for _ in range(30))
    assert work.step()
    assert work.result().inertia == OutputErrorFit(experiment).run().inertia


def test_outliers_gaps_disorder_and_unix_time_do_no_harm():
    t, position, command_t, command = record(replace(PAPER_YAW, noise=0.005, dead_time=0.1))
    position[[20, 71]] += 0.5
    position[40:46] = np.nan
    order = np.random.default_rng(0).permutation(len(t))[5:]
    damaged = record(PAPER_YAW)._make(
        (t[order] + 1.7e9, position[order], command_t + 1.7e9, command)
    )
    fit = OutputErrorFit(damaged).run()
    assert not fit.problem
    assert fit.inertia == pytest.approx(PAPER_YAW.inertia, rel=0.04)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda e: {"t": e.t[:0], "position": e.t[:0]}, "0 measurements"),
        (lambda e: {"command": 0 * e.command}, "switched fewer"),
        (lambda e: {"position": 0 * e.position}, "did not move"),
        (lambda e: {"position": -e.position}, "."),
        (lambda e: {"position": np.random.default_rng(0).normal(size=len(e.t))}, "."),
        (lambda e: {"position": np.sin(0.37 * e.t)}, "."),
        (lambda e: {"position": 1e200 * e.position}, "."),
    ],
)
def test_a_useless_record_is_refused_with_a_reason(change, reason):
    experiment = record(GUSTY, periods=6)
    problem = OutputErrorFit(experiment._replace(**change(experiment))).run().problem
    assert problem
    assert reason == "." or reason in problem


def test_arrays_of_unequal_length_are_bad_input():
    with pytest.raises(InputError, match="stamps"):
        OutputErrorFit(record(GUSTY)._replace(t=np.zeros(3))).run()


def test_the_same_delay_allows_a_faster_loop_in_yaw_than_in_surge():
    fit, loop = AxisFit(1, 1, 0.1, 0, 0.25, 0, 0, 0, 0, 0), LoopParams(bandwidth=5)
    found = [tuned_values(a, fit, loop)[f"control.{a}.bandwidth"] for a in ("surge", "yaw")]
    assert found == pytest.approx([1.0, 1.5])


def test_a_measured_yaw_model_raises_the_default_bandwidth_once_and_no_other():
    fit, params = AxisFit(1, 1, 0.1, 0, 0.05, 0, 0, 0, 0, 0), ControlParams()
    for _ in range(2):
        params = params.updated(tuned_values("yaw", fit, params.control.yaw))
        assert params.control.yaw.bandwidth == 1.8
    assert tuned_values("yaw", fit, LoopParams(bandwidth=1.0))["control.yaw.bandwidth"] == 1.0


@pytest.mark.parametrize(("delay", "bandwidth"), [(0.1, 0.8), (0.55, 0.5)])
def test_a_long_delay_lowers_the_bandwidth(delay, bandwidth):
    fit = AxisFit(30, 80, 2, -4, delay, 1.5, 8, 1, 0.5, 0.02)
    params = ControlParams().updated(tuned_values("surge", fit, LoopParams(bandwidth=0.8)))
    assert params.control.surge.bandwidth == pytest.approx(bandwidth)
    assert (params.vehicle.surge.inertia, params.vehicle.surge.inertia_sigma) == (30, 1.5)
