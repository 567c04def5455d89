import json

import pytest

from distance_keeping.panel.checklist import ADVICE, FAILED, OK, NodeReport, checklist

READY = {
    "ukf_node": {"imu/data_raw rate (Hz)": "100", "imu/data_raw delay (s)": "0.01"},
    "ekf_node": {
        "mode": "tracking",
        "laser/dots rate (Hz)": "2",
        "laser/dots delay (s)": "0.12",
        "parameters": json.dumps({"laser.origins": []}),
    },
    "controller_node": {"parameters": json.dumps({"vehicle.surge.inertia": 22})},
    "ardusub_node": {"mode": "released", "wrong settings": "0", "unread settings": "0"},
}


def not_ok(**changes):
    reports = {node: NodeReport("", READY[node] | changes.get(node, {})) for node in READY}
    return {check.name: check.state for check in checklist(reports) if check.state != OK}


def test_a_ready_vehicle_is_all_green_and_a_silent_one_all_red():
    assert not_ok() == {}
    assert {check.state for check in checklist({})} == {FAILED}


@pytest.mark.parametrize(
    ("node", "key", "value", "expected"),
    [
        ("ukf_node", "imu/data_raw rate (Hz)", "5", {"IMU": FAILED}),
        ("ekf_node", "laser/dots delay (s)", "0.9", {"Laser dots": FAILED}),
        ("ekf_node", "laser/dots delay (s)", "-0.9", {"Laser dots": FAILED}),
        ("ekf_node", "laser/dots rate (Hz)", "many", {"Wall sensor": FAILED}),
        ("ekf_node", "mode", "dead reckoning", {"Wall": FAILED}),
        ("ekf_node", "parameters", "{", {"Calibration": ADVICE}),
        ("controller_node", "parameters", "{}", {"Tuning": ADVICE}),
        ("controller_node", "parameters", '{"tuned": false}', {"Tuning": FAILED}),
        ("ardusub_node", "mode", "no link", {"Autopilot": FAILED}),
        ("ardusub_node", "wrong settings", "1", {"Autopilot": FAILED}),
        ("ardusub_node", "unread settings", "3", {"Autopilot": ADVICE}),
    ],
)
def test_each_fault_marks_its_own_line(node, key, value, expected):
    assert not_ok(**{node: {key: value}}) == expected


def test_sensors_that_share_another_clock_are_not_late():
    imu, dots = {"imu/data_raw delay (s)": "900.0"}, {"laser/dots delay (s)": "900.1"}
    assert not_ok(ukf_node=imu, ekf_node=dots) == {}
