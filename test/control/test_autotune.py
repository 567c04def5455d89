import math
from dataclasses import replace

import numpy as np
import pytest
from support.dives import fly

from distance_keeping.control import Supervisor, evidence
from distance_keeping.control.hold import Hold, LetGo
from distance_keeping.control.relay import Relay, Swing
from distance_keeping.identify.prediction import PredictionErrorFit, RateRecord, prediction_problem
from distance_keeping.params.control import ControlParams
from distance_keeping.samples import HeadingSample, RangeSample, WallEstimate
from distance_keeping.sim import score

UNTUNED = {"autotune": True, "dropout.length": 0}


def estimate(t, distance=1.2, angle=0.0):
    return WallEstimate(t, distance, angle, 0.0, 0.0, 1e-4, 1e-4, 1e-4, 1e-4)


def reason(record):
    return next(text for _, text in record.events if text.startswith("disengaged"))


@pytest.mark.parametrize(("mass", "drag", "delay"), [(19, 70, 0.1), (6, 40, 0.2), (55, 150, 0.3)])
def test_an_unknown_vehicle_is_tuned_and_then_held(mass, drag, delay):
    plant = {"plant.surge.inertia": mass, "plant.sway.inertia": 1.37 * mass, "plant.delay": delay}
    plant |= {"plant.surge.drag": drag, "plant.yaw.inertia": mass / 38}
    record = fly(UNTUNED | plant | {"duration": 130, "score_from": 110})
    modes = [text.partition(": the guard")[0] for _, text in record.events]
    assert (modes[:2], modes[-1]) == (["autotune: yaw", "autotune: surge"], "holding")
    found = record.model.values
    assert found["vehicle.surge.inertia"] == pytest.approx(mass, rel=0.2)
    assert found["vehicle.yaw.inertia"] == pytest.approx(mass / 38, rel=0.25)
    assert found["vehicle.surge.delay"] == pytest.approx(delay + 0.1, abs=0.06)
    assert score(record)["distance_rms"] < 0.08
    assert score(record)["min_distance"] > 0.55
    assert (
        max(abs(command.force) for command in record.commands if command.t < record.model.t) <= 20
    )


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        (
            {"plant.yaw.efficiency": 0, "water.tether_moment": 0, "plant.sway.inertia": 19},
            "autotune.moment",
        ),
        ({"plant.yaw.efficiency": -1}, "autotune.moment"),
        ({"water.tether_force": 25}, "too near the wall"),
    ],
)
def test_it_aborts_to_neutral_with_the_reason(changes, why):
    record = fly(UNTUNED | changes | {"duration": 20})
    assert why in reason(record)
    assert "old model stays" in reason(record)
    assert record.model is None
    assert record.commands[-1][1:] == (0.0, 0.0)


def test_it_tunes_in_waves_on_late_frames_in_turbid_water():
    sea = {"water.wave": 0.08, "water.wave_period": 4, "dots.rate": 10, "dots.latency": 0.3}
    sea |= {"dots.stamped_on_arrival": True, "dots.clouds": 0.3, "dots.particles": 0.05}
    record = fly(UNTUNED | sea | {"duration": 90})
    found, plant = record.model.values, record.scenario.plant
    # Waves raise the drag unseen, which passes for inertia. The check allows 20 % of the effect.
    assert plant.surge.inertia / found["vehicle.surge.inertia"] == pytest.approx(1, abs=0.2)
    assert found["vehicle.yaw.inertia"] == pytest.approx(plant.yaw.inertia, rel=0.15)
    assert record.events[-1][1] == "holding"


def swung(inertia, t):
    """The exact rates of a free mass under a square wave of 8 N, 0.2 s late, in a swell."""
    force = np.where(t % 4 < 2, 8.0, -8.0)
    rate = 8 / inertia * (1 - np.abs((t - 0.2) % 4 - 2)) + 0.15 * np.sin(1.3 * t)
    noise = np.random.default_rng(0).normal(0, 0.002, len(t))
    return RateRecord(t, rate + noise, t, force)


def test_a_model_passes_only_on_new_data_that_it_predicts():
    t = np.arange(450) / 10
    search = PredictionErrorFit(swung(30.0, t).between(0, 25))
    while not search.step():
        pass
    fit = search.result()
    assert (fit.inertia, fit.delay) == pytest.approx((30.0, 0.2), rel=0.07)
    assert prediction_problem(fit, swung(30.0, t).between(25, 45)) == ""
    for wrong in (replace(fit, inertia=60.0), replace(fit, inertia=15.0), replace(fit, delay=0.7)):
        assert "of the effect" in prediction_problem(wrong, swung(30.0, t).between(25, 45))


def test_a_poor_fit_is_refused_and_the_old_model_stays():
    """The yaw swings, but at its own pace, whatever the thrust."""
    supervisor, t = Supervisor(), 0.0
    supervisor.add(estimate(t))
    supervisor.autotune()
    rng = np.random.default_rng(0)
    while supervisor.engaged and t < 200:
        t += 0.1
        angle, speed = rng.normal(0, 0.1), 0.3 * math.cos(2 * t)
        supervisor.add(estimate(t, angle=angle)._replace(surge=speed, yaw_rate=3 * speed))
    assert "yaw fit was refused" in supervisor.status().warnings[0]
    assert supervisor.params == ControlParams()
    assert supervisor.take_model() is None


def test_with_no_model_only_autotune_starts_and_disengage_aborts_it():
    supervisor = Supervisor(ControlParams(tuned=False))
    assert not supervisor.autotune()[0]
    supervisor.add(estimate(0.0))
    assert "call autotune" in supervisor.engage(True)[1]
    assert supervisor.autotune()[0]
    assert not supervisor.autotune()[0]
    assert supervisor.add(estimate(0.1)).force < 0
    supervisor.engage(False)
    assert supervisor.add(estimate(0.2))[1:] == (0.0, 0.0)
    assert "pilot disengaged" in supervisor.status().warnings[0]


def test_it_will_not_start_near_the_wall():
    supervisor = Supervisor()
    supervisor.add(estimate(0.0, distance=0.35))
    assert supervisor.autotune() == (False, "cannot autotune: too near the wall (0.35 m)")


def test_the_relay_takes_the_short_way_round():
    supervisor = Supervisor()
    supervisor.add(estimate(0.0, angle=math.tau - 0.1))
    assert supervisor.autotune()[0]
    assert supervisor.add(estimate(0.1, angle=-0.1)).moment > 0


@pytest.mark.parametrize("inertia", [4.0, 60.0])
def test_the_relay_bounds_the_swing_of_a_vehicle_with_no_drag(inertia):
    relay, x, v, thrusts, path = Relay(20.0, Swing(0.25, 0.2, 2.0), 1), 0.0, 0.0, [0.0] * 3, []
    for _ in range(600):
        thrusts.append(relay.step(x, v, 0.1))
        v += 0.1 * thrusts[-4] / inertia
        x += 0.1 * v
        path.append(x)
    assert relay.settled >= 6
    assert 0.08 < np.abs(path[300:]).max() < 0.6  # The room that the experiment leaves.


def test_it_goes_on_when_only_the_estimate_is_at_the_wall_or_turned_away():
    supervisor = Supervisor()
    for step, lie in enumerate([{}, {}, {"distance": 0.2}, {"angle": 1.5}, {}]):
        t = step / 10
        supervisor.add(RangeSample(t, 1.2))
        supervisor.add(HeadingSample(t, 0.0))
        supervisor.add(estimate(t, **lie))
        assert supervisor.autotune()[0] if step == 0 else supervisor.mode == "autotune: yaw"


def test_it_turns_back_a_vehicle_that_is_already_spinning_away():
    spun = {"start_angle": -0.9, "water.tether_moment": -0.2, "dots.rate": 10, "engage_time": 1}
    record = fly(UNTUNED | spun | {"duration": 15})
    assert min(truth.angle for truth in record.truth) < -1.2
    assert record.events[-1][1] == "autotune: yaw"
    assert max(abs(truth.angle) for truth in record.truth if truth.t > 10) < 0.6


def test_the_hold_that_follows_does_not_doubt_the_thrusters():
    """A knock that outgrows the loop's answer looks like reversed thrusters to a new hold."""
    knocked = [estimate(k / 10, angle=0.1 * (k / 10) ** 2) for k in range(20)]
    knocked = [each._replace(yaw_rate=0.2 * each.t) for each in knocked]

    def knock(hold):
        return [hold.step(each, 0.1, 1.0) for each in knocked[1:]]

    with pytest.raises(LetGo, match="reversed"):
        knock(Hold(ControlParams(), knocked[0]))
    proven = Hold(ControlParams(), knocked[0])
    proven.trust_hardware(imu=False)
    assert knock(proven)[-1][1] < 0


def test_the_jumps_of_raw_evidence_stay_out_of_the_record(monkeypatch):
    """In a big swell the guard's speed stands in now and then, and is some 0.5 m/s off."""
    rng = np.random.default_rng(0)

    def corrected(_, estimate):
        toward_rest = -math.copysign(0.5, estimate.surge) * (rng.random() < 0.2)
        return estimate._replace(surge=estimate.surge + toward_rest)

    monkeypatch.setattr(evidence, "corrected", corrected)
    record = fly({"autotune": True, "duration": 80, "dots.rate": 10})
    assert record.model.values["vehicle.surge.inertia"] == pytest.approx(19, rel=0.1)


def test_an_imu_that_the_thrusters_shake_still_counts_when_a_hold_resumes():
    """Without an IMU the observer stays off, and a load is met by the slow integral alone."""

    def answer(first_variance):
        first = estimate(0.0, 1.0)._replace(yaw_rate_variance=first_variance)
        hold, shaken = Hold(ControlParams(), first), first._replace(yaw_rate_variance=0.04**2)
        hold.step(first, 0.1, 1.0)
        hold = hold.resumed(shaken, (0.0, 0.0))
        pushed = [shaken._replace(t=tick / 10, surge=0.02 * tick) for tick in range(1, 6)]
        return [hold.step(each, 0.1, 1.0)[0] for each in pushed][-1]

    assert answer(0.005**2) < 1.5 * answer(0.04**2) < 0
