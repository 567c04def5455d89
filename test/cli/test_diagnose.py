import json

import pytest
from click.testing import CliRunner
from support.logs import heard, write_bag

from distance_keeping import samples
from distance_keeping.cli.main import main
from distance_keeping.files.parameters import ParameterFiles
from distance_keeping.params.control import ControlParams


def diagnose(log, out):
    result = CliRunner().invoke(
        main, ["diagnose", str(log), "--out", str(out)], catch_exceptions=False
    )
    return result, result.exit_code or json.loads((out / "summary.json").read_text())


def test_a_bag_with_a_pulled_compass_and_a_fouled_hull(tmp_path):
    fault = {"fault.compass": 0.2, "fault.drag": 1.5, "fault.onset": 1, "fault.time": 8}
    bag = write_bag(tmp_path / "bag", heard({"autotune": True, "duration": 80} | fault))
    result, summary = diagnose(bag, tmp_path / "out")
    assert summary["suspects"] == ["compass"]
    assert list(summary["changed"]) == ["drag"]
    assert "A sensor is wrong: the compass. The vehicle has changed: drag is up." in result.output
    proposed = ParameterFiles([tmp_path / "out/vehicle.yaml"]).resolve(ControlParams).vehicle
    assert proposed.yaw.drag == pytest.approx(1.5 * summary["changed"]["drag"]["yaw"]["factor"])
    assert "The sensors against each other" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_plain_csv_with_weak_thrusters(tmp_path):
    rows = ["t,yaw,distance,angle,force,moment"]
    for each in heard({"autotune": True, "duration": 80, "fault.thrust": 0.7}):
        if isinstance(each, samples.HeadingSample):
            rows.append(f"{each.t},{each.yaw},,,,")
        elif isinstance(each, samples.Truth) and round(10 * each.t) % 5 == 0:
            rows.append(f"{each.t},,{each.distance},{each.angle},,")
        elif isinstance(each, samples.Wrench):
            rows.append(f"{each.t},,,,{each.force},{each.moment}")
    (tmp_path / "dive.csv").write_text("\n".join(rows))
    _, summary = diagnose(tmp_path / "dive.csv", tmp_path / "out")
    assert summary["suspects"] == []
    low, high = summary["changed"]["thruster_efficiency"]["surge"]["interval"]
    assert low < 0.7 < high < 0.9


def test_a_log_with_one_sensor_is_refused(tmp_path):
    rows = (f"{step / 100},0,0,0,0,0,9.81\n" for step in range(500))
    (tmp_path / "imu.csv").write_text("t,gx,gy,gz,ax,ay,az\n" + "".join(rows))
    result, code = diagnose(tmp_path / "imu.csv", tmp_path / "out")
    assert code == 2
    assert "imu.csv: nothing in it is redundant" in result.output
