import json
import math
import re

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.spatial.transform import Rotation
from support.attitude import FIELD, UP, feed, level_turn, run, shifted, warnings_with

from distance_keeping.attitude.hints import SensorHints
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.samples import DotsSample, FieldSample, HeadingSample, ImuSample, Wrench
from distance_keeping.sim import Simulator


def hints(samples, **params):
    watcher = SensorHints(AttitudeParams(**params))
    for sample in samples:
        watcher.add(sample)
    return watcher.hints()


def hints_at_any_time(samples):
    watcher, seen = SensorHints(), set()
    for count, sample in enumerate(samples):
        watcher.add(sample)
        if count % 100 == 0:
            seen.update(watcher.hints())
    return seen


def changed(samples, **functions):
    def change(sample):
        own = functions.keys() & sample._fields
        return sample._replace(
            **{
                name: tuple(functions[name](np.array(getattr(sample, name))).tolist())
                for name in own
            }
        )

    return [change(sample) for sample in samples]


def dive(seconds, seed=0, moment=0.0):
    simulator = Simulator(seed=seed)
    simulator.command(Wrench(0.0, 0.0, moment))
    samples = [sample for _ in range(100 * seconds) for sample in simulator.step()]
    return [sample for sample in samples if not isinstance(sample, DotsSample)]


@pytest.mark.parametrize("moment", [0.0, 0.5, 4.0])
def test_a_simulated_dive_gets_no_hint(moment):
    assert not hints_at_any_time(dive(60, moment=moment))


@pytest.mark.parametrize("witness", ["gravity", "field", "compass"])
def test_degrees_are_told_by_any_witness(witness):
    samples = {
        "gravity": lambda: [sample for sample in dive(20) if isinstance(sample, ImuSample)],
        "field": lambda: level_turn(0, 10, 0.05),
        "compass": lambda: [
            each
            for imu in level_turn(0, 10, 0.05, field=None)
            for each in (imu, HeadingSample(imu.t, 0.05 * imu.t))
        ],
    }[witness]()
    (hint,) = hints(changed(samples, gyro=np.degrees))
    assert "deg/s" in hint and "57 times" in hint


def test_degrees_are_told_by_size_even_if_the_filter_refuses_the_samples():
    estimator, estimates = run(level_turn(0, 5, 250.0, field=None))
    assert not estimates
    assert warnings_with(estimator, "deg/s")


@pytest.mark.parametrize(("scale", "words"), [(1 / 9.81, "in g"), (16384 / 9.81, "raw counts")])
def test_accelerometer_units(scale, words):
    estimator, _ = run(changed(level_turn(0, 3), accel=lambda accel: accel * scale))
    assert warnings_with(estimator, words)


@pytest.mark.parametrize("decade", [4, 6, 10])
def test_a_scaled_field_gets_one_warning(decade):
    estimator, _ = run(changed(level_turn(0, 3), field=lambda field: field * 10.0**decade))
    (warning,) = estimator.status().warnings
    assert f"1e{decade} times" in warning


@pytest.mark.parametrize("angles", [(180, 0), (90, 0), (-90, 0), (0, 90), (0, -90)])
def test_the_suggested_mount_is_the_true_one_and_silences_the_hint(angles):
    to_imu = Rotation.from_euler("xy", angles, degrees=True).inv().apply
    samples = changed(level_turn(0, 3, 0.2), gyro=to_imu, accel=to_imu, field=to_imu)
    (hint,) = run(samples)[0].status().warnings
    assert ("upside down" in hint) == (angles[0] == 180)
    mount = tuple(json.loads(re.search(r"\[.*\]", hint)[0]))
    assert np.degrees(mount) == pytest.approx((*angles, 0), abs=0.01)
    assert not run(samples, imu_mount=mount)[0].status().warnings


def test_a_needless_mount_is_noticed():
    (hint,) = hints(level_turn(0, 3), imu_mount=(math.pi, 0.0, 0.0))
    assert "imu_mount to [0.0, 0.0, 0.0]" in hint


def test_a_vehicle_that_tilts_for_a_while_is_not_mis_mounted():
    on_its_side = [ImuSample(n / 100, (0.0, 0.0, 0.0), (0.0, 9.81, 0.0)) for n in range(6000)]
    assert not hints_at_any_time(level_turn(0, 3) + shifted(on_its_side, 3))
    assert not hints(on_its_side[:1000] + level_turn(10, 20))


@pytest.mark.parametrize("rate", [0.1, -0.3, 1.0])
@pytest.mark.parametrize("iron", [(4e-5, 0, 0), (-2.8e-5, 2.8e-5, 0)])
def test_hard_iron_is_noticed_in_one_turn(rate, iron):
    turn = level_turn(0, math.tau / abs(rate), rate, hz=25)
    assert not hints(turn)
    estimator, _ = run(changed(turn, field=lambda field: field + iron))
    assert warnings_with(estimator, "calibrate compass")


def test_gyro_bias_and_a_passing_disturbance_are_not_hard_iron():
    assert not hints_at_any_time(level_turn(0, 120, bias=(0.0, 0.0, 0.06), hz=25))
    near_steel = changed(level_turn(20, 30, 0.3), field=lambda field: np.add(field, (1.3e-5, 0, 0)))
    assert not hints_at_any_time(level_turn(0, 20, 0.3) + near_steel + level_turn(30, 50, 0.3))


def test_reset_forgets_the_hints():
    estimator, _ = run(changed(level_turn(0, 3), accel=np.negative))
    estimator.reset()
    feed(estimator, level_turn(0, 3))
    assert not estimator.status().warnings


def test_wild_numbers_neither_raise_nor_blind_it():
    wild = [
        sample
        for x in (math.nan, math.inf, -math.inf, 1e308, 0.0, 5e-324)
        for n in range(20)
        for sample in (
            ImuSample(n / 2, (x, x, x), (x, x, x)),
            ImuSample(x, UP, UP) if n == 0 else FieldSample(x, (x, x, x)),
            HeadingSample(x, x),
        )
    ]
    (hint,) = hints(wild + changed(level_turn(0, 10), accel=np.negative))
    assert "upside down" in hint


def test_a_fixed_step_stands_in_for_stuck_stamps():
    samples = [ImuSample(0.0, (0.0, 0.0, 0.0), (0.0, 0.0, 1.0)), FieldSample(0.0, FIELD)] * 300
    (hint,) = hints(samples, constant_dt=0.01)
    assert "in g" in hint


@pytest.mark.parametrize("number", ["01", "07", "16", "21", "29"])
def test_broad_gets_no_hint(data, number):
    trial = loadmat(next((data / "broad").glob(f"{number}_*.mat")))
    rows = zip(*(trial[name].tolist() for name in ("imu_gyr", "imu_acc")), strict=True)
    fields = (trial["imu_mag"].astype(float) * 1e-6).tolist()
    assert not hints_at_any_time(
        sample
        for n, (gyro, accel) in enumerate(rows)
        for sample in (ImuSample(n * 0.0035, gyro, accel), FieldSample(n * 0.0035, fields[n]))
    )
