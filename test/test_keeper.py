"""`DistanceKeeper` and the jobs, as a Python user calls them."""

import json

import pytest

from distance_keeping import DistanceKeeper, jobs
from distance_keeping.errors import InputError
from distance_keeping.samples import ImuSample, Setpoint
from distance_keeping.sim import Scenario, Simulator


def fly(keeper, simulator, until, heard=lambda sample: sample):
    commands = []
    while simulator.t < until:
        for sample in filter(None, map(heard, simulator.step())):
            if wrench := keeper.add(sample):
                simulator.command(wrench)
                commands.append(wrench)
    return commands


def engaged(keeper):
    simulator = Simulator(Scenario())
    fly(keeper, simulator, 2)
    assert keeper.engage(True)[0]
    return simulator


def test_it_holds_the_setpoint_within_its_limits():
    keeper = DistanceKeeper({"min_distance": 0.8})
    assert (keeper.mode, keeper.estimate) == ("disengaged", None)
    simulator = engaged(keeper)
    keeper.add(Setpoint(2.0, 0.5))
    assert keeper.status().values["setpoint"] == 0.8
    keeper.add(Setpoint(2.0, 1.3))
    fly(keeper, simulator, 40)
    assert keeper.mode == "holding"
    assert simulator.truth().distance == pytest.approx(1.3, abs=0.05)
    assert keeper.estimate.distance == pytest.approx(simulator.truth().distance, abs=0.05)


def test_the_watchdog_ends_the_thrust_when_the_imu_stamps_stick():
    keeper = DistanceKeeper()
    simulator = engaged(keeper)
    assert fly(keeper, simulator, 5)[-1].force
    commands = fly(keeper, simulator, 7, lambda s: isinstance(s, ImuSample) and s._replace(t=5.0))
    assert keeper.mode == "disengaged" and commands[-1][1:] == (0, 0)


def test_parameters_come_from_files_and_a_wrong_name_is_refused(tmp_path):
    file = tmp_path / "rov.yaml"
    file.write_text("controller_node:\n  ros__parameters:\n    distance: 1.7\n")
    assert DistanceKeeper.from_files(file).status().values["setpoint"] == 1.7
    with pytest.raises(InputError, match=r"min_distanse.*min_distance"):
        DistanceKeeper({"min_distanse": 1})


def test_a_job_prints_nothing_and_returns_what_it_wrote(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "short.yaml").write_text("duration: 3\n")
    result = jobs.simulate_dive("short.yaml", seed=4, report=False)
    assert capsys.readouterr() == ("", "")
    assert result.folder.resolve() == tmp_path / "results/simulate-short"
    assert result.summary == json.loads((result.folder / "summary.json").read_bytes())
    assert result.summary["seed"] == 4 and "too short" in result.answer
    with pytest.raises(InputError, match=r"missing\.csv"):
        jobs.replay_log("missing.csv")


STILL = ("tether_force", "tether_moment", "current", "gust")


def lost(accel_error, engage):
    """The keeper and its vehicle after 3 s without dots, in which the accelerometer was wrong."""

    def lying(sample):
        if not isinstance(sample, ImuSample):
            return sample
        return sample._replace(accel=(sample.accel[0] + accel_error, *sample.accel[1:]))

    keeper, calm = DistanceKeeper({"distance": 2.0}), {f"water.{n}": 0 for n in STILL}
    simulator = Simulator(Scenario(start_distance=2.0).updated({"dots.rate": 10} | calm))
    fly(keeper, simulator, 2)
    assert keeper.engage(True)[0]
    fly(keeper, simulator, 30)
    keeper.engage(engage)
    simulator.blind(3.0)
    fly(keeper, simulator, 33, lying)
    return keeper, simulator


def test_an_estimate_that_races_away_is_mended_as_soon_as_the_dots_return():
    keeper, simulator = lost(-0.4, engage=False)
    assert keeper.estimate.distance > simulator.truth().distance + 1
    for until in (33.8, 34.5, 35):
        fly(keeper, simulator, until)
        assert keeper.estimate.distance == pytest.approx(simulator.truth().distance, abs=0.1)


def test_an_error_that_runs_away_while_blind_backs_away_and_does_not_drift():
    keeper, _ = lost(-3.0, engage=True)
    assert keeper.mode == "backing away"
