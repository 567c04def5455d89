import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

from distance_keeping.errors import InputError
from distance_keeping.files.problem import read_problem
from distance_keeping.reconcile import (
    Measurement,
    Model,
    Parameter,
    assess,
    estimate_parameters,
    model_error,
    reconcile_model,
    ridge_trace,
)

FOLDER = Path(__file__).parents[2] / "examples" / "heat_exchanger"
EXAMPLE = runpy.run_path(str(FOLDER / "coolers.py"))
COOLERS, readings = EXAMPLE["MODEL"], EXAMPLE["readings"]


def read(sigma=0.1, **values):
    return {name: Measurement(value, sigma) for name, value in values.items()}


@pytest.mark.parametrize("x", [0.0, 1.5])
def test_iteration_reaches_the_nearest_point_of_a_curve(x):
    model = Model(lambda p, v: {"y": math.exp(v["x"])}, {"x": 1})
    found = reconcile_model(read(x=x, y=2), model)
    nearest = optimize.minimize_scalar(lambda t: ((t - x) ** 2 + (math.exp(t) - 2) ** 2) / 0.01)
    assert (found.chi2, found.dof) == (pytest.approx(nearest.fun), 1)
    assert found.reconciled["x"].value == pytest.approx(nearest.x, abs=1e-5)
    assert found.suspects == (("x", "y"),)  # The curve is steep, so x needs the smaller fault.


def test_unmeasured_inputs_and_outputs():
    def function(p, v):
        return {"square": v["x"] ** 2, "cube": v["x"] ** 3, "product": v["a"] * v["b"]}

    found = reconcile_model(read(square=9, product=6), Model(function, {"x": 1, "a": 1, "b": 2}))
    assert found.reconciled["cube"] == Measurement(pytest.approx(27), pytest.approx(0.45))
    assert (found.dof, found.unobservable) == (0, ("a", "b"))


def test_the_model_error_counts_the_noise_of_the_inputs():
    model = Model(lambda p, v: {"y": 0.75 * v["x"], "z": v["hidden"]}, {"x": 1, "hidden": 1})
    error = model_error(model, read(x=4, y=3.25, z=9))
    assert error.errors == {"y": Measurement(pytest.approx(0.25), pytest.approx(0.125))}
    assert error.ratio == pytest.approx(2)


@pytest.mark.parametrize("size", [1e-9, 1, 1e6])
def test_a_parameter_can_leave_zero_and_its_bound(size):
    def function(p, v):
        assert p["fouling"] >= 0
        return {"y": 1 / (1 + p["fouling"] / size)}

    model = Model(function, {}, {"fouling": Parameter(0, lower=0)})
    fouled = estimate_parameters(read(0.01, y=0.5), model).parameters["fouling"]
    assert (fouled.value / size, fouled.sigma / size) == pytest.approx((1, 0.04), rel=1e-5)
    clean = estimate_parameters(read(0.01, y=1.01), model).parameters["fouling"]
    assert (clean.value, clean.low, clean.at_bound) == (0, 0, True)


def test_the_search_steps_back_from_outside_the_domain():
    model = Model(lambda p, v: {"y": math.log(p["k"])}, {}, {"k": Parameter(1)})
    assert estimate_parameters(read(y=-4), model).parameters["k"].value == pytest.approx(math.e**-4)


def test_weak_and_confounded_parameters_are_named_and_give_way_to_a_ridge():
    def function(p, v):
        return {
            "u": 10 * p["firm"],
            "v": 0.1 * p["weak"],
            "w": p["a"] * p["b"],
            "z": p["a"] * p["b"],
        }

    model = Model(function, {}, dict.fromkeys(["firm", "weak", "a", "b"], Parameter(1)))
    measurements = read(u=12, v=0.2, w=1.1, z=1.0)
    found = assess(measurements, model)
    assert found.fit.poorly_determined == ("weak", "a", "b")
    assert found.fit.parameters["a"].sigma == math.inf
    assert found.steadied.parameters["weak"].value == pytest.approx(1 + 1 / 17, rel=1e-4)
    trace = ridge_trace(measurements, model, [1, 100])
    assert trace.changes["weak"] == pytest.approx([1 / 2, 1 / 101])
    assert trace.changes["firm"] == pytest.approx([0.2 / 1.0001, 0.2 / 1.01])


@pytest.mark.parametrize(
    ("offsets", "actual", "finding"),
    [
        ({}, {}, "consistent"),
        ({"cold_out": 1.5}, {}, "sensor"),
        ({}, {"first_ua": 4.8}, "changed"),
        ({}, {"first_ua": 4.8, "second_ua": 4.0}, "changed"),
        ({"heat": 50}, {"first_ua": 5.4}, "both"),
    ],
)
def test_the_coolers_are_diagnosed(offsets, actual, finding):
    found = assess(readings(np.random.default_rng(0), offsets, **actual), COOLERS)
    assert found.finding == finding
    assert (found.screening.removed, found.changed) == (tuple(offsets), tuple(actual))
    for name, value in actual.items():
        assert found.fit.parameters[name].value == pytest.approx(value, abs=0.15)


def test_a_parameter_seen_by_one_sensor_cannot_be_told_from_it():
    model = Model(lambda p, v: {"y": p["k"] * v["x"], "z": v["x"]}, {"x": 1}, {"k": Parameter(1)})
    assert assess(read(x=5, z=5, y=7), model).finding == "ambiguous"
    falling = Model(model.function, model.inputs, {"k": Parameter(1, upper=1)})
    assert assess(read(x=5, z=5, y=7), falling).finding == "sensor"


def test_intervals_of_the_nonlinear_coolers_cover():
    generator = np.random.default_rng(0)
    fits = [estimate_parameters(readings(generator, first_ua=4.8), COOLERS) for _ in range(200)]
    covered = [f.parameters["first_ua"].low <= 4.8 <= f.parameters["first_ua"].high for f in fits]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.04)


def test_the_example_file_holds_the_derivatives_of_the_example_model():
    linear = read_problem(FOLDER / "problem.yaml").model
    point = {"first_ua": 5.99, "second_ua": 4.98}, {n: 1.002 * v for n, v in linear.inputs.items()}
    assert linear.function(*point) == pytest.approx(COOLERS.function(*point), abs=2e-3)


def test_an_unknown_measurement_is_refused():
    with pytest.raises(InputError, match=r"'hot_ot'.*'hot_out'"):
        reconcile_model(read(hot_ot=1), COOLERS)
