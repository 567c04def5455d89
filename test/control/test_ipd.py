import math

import numpy as np
import pytest

from distance_keeping.control import IPD, Gains
from distance_keeping.errors import InputError
from distance_keeping.params.control import LoopParams
from distance_keeping.params.vehicle import AxisModel

MODEL, LOOP = AxisModel(), LoopParams()


def test_gains_follow_the_model_function():
    assert Gains.design(MODEL, LOOP) == pytest.approx((19 * 0.512, 3 * 19 * 0.64, 3 * 19 * 0.8))
    assert Gains.design(MODEL, LoopParams(a1=4, a2=3, a3=2)) == pytest.approx((9.5, 38, 28.5))


def test_an_unstable_model_function_is_refused():
    with pytest.raises(InputError, match="unstable"):
        LoopParams(a1=1, a2=1, a3=2)


def test_with_drag_compensated_a_step_follows_the_triple_pole():
    loop, x, v, dt, errors = IPD(MODEL, LOOP), 0.0, 0.0, 0.002, []
    for t in np.arange(1, 7500) * dt:
        v += dt * (loop.step(1.0, x, v, dt) - 4 * v - 70 * v * abs(v)) / 19
        x += dt * v
        errors.append(x - (1 - math.exp(-0.8 * t) * (1 + 0.8 * t + (0.8 * t) ** 2 / 2)))
    assert np.abs(errors).max() < 0.002


@pytest.mark.parametrize(("x", "dt"), [(1.5, 0.0), (1.5, -0.1), (math.nan, 0.1), (1.5, math.inf)])
def test_a_bad_step_leaves_the_state_untouched(x, dt):
    loop, twin = IPD(MODEL, LOOP), IPD(MODEL, LOOP)
    before = loop.step(1.0, 0.1, 0.0, 0.1)
    twin.step(1.0, 0.1, 0.0, 0.1)
    assert loop.step(1.0, x, 0.0, dt) == before
    assert loop.step(1.0, 0.2, 0.0, 0.1) == twin.step(1.0, 0.2, 0.0, 0.1)


def test_a_minute_of_saturation_winds_nothing_up():
    loop = IPD(MODEL, LOOP)
    assert [loop.step(1.0, 0.0, 0.0, 0.1) for _ in range(600)][-1] == MODEL.limit
    assert loop.step(-1.0, 0.0, 0.0, 0.1) < MODEL.limit


def test_new_gains_give_no_jump():
    loop = IPD(MODEL, LOOP)
    loop.start(2.0, 0.1, output=5.0)
    loop.configure(AxisModel(inertia=40.0), LoopParams(bandwidth=1.5))
    assert loop.step(2.0, 2.0, 0.1, 0.1) == pytest.approx(5.0)


def test_the_derivative_channel_is_limited():
    loop = IPD(AxisModel(drag=0.0), LoopParams(derivative_limit=0.25))
    assert loop.step(0.0, 0.0, 3.0, 0.1) == pytest.approx(-15.0)


def test_a_jump_of_the_position_does_not_release_what_a_bound_withheld():
    loop = IPD(MODEL, LOOP)
    loop.start(1.0, 0.0)
    for position in np.linspace(1.0, 2.0, 20):
        assert loop.step(1.0, position, 0.0, 0.1, lowest=0.0) == 0
    loop.shift(-1.0)
    assert loop.step(1.0, 1.0, 0.0, 0.1) == pytest.approx(0.0)
