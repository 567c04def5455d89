"""One suite for the stand-in and, when ARDUSUB_SITL names its program, for the real firmware."""

import contextlib
import math

import numpy as np
import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from support.lockstep_dive import Dive, OnFirmware, OnStandIn
from support.piloted import ENGAGE, KeptDive, slide
from support.stand_in import DEPTH_HOLD, MANUAL, STABILIZE, SURFACE

from distance_keeping.mavlink.payload import CameraTilt, SonarReading
from distance_keeping.samples import AppliedMoment, FieldSample, HeadingSample, ImuSample
from distance_keeping.sim import Scenario

STILL_WATER = Scenario(start_distance=20.0, start_angle=0.0).updated(
    {"water.current": 0.0, "water.tether_force": 0.0, "water.tether_moment": 0.0}
    | {"water.gust": 0.0, "plant.rocking": 0.0, "plant.delay": 0.0, "plant.lag": 0.05}
)
DISARM, INPUT_HOLD, TILT_UP, GAIN_UP, GAIN_DOWN = 4, 8, 10, 11, 12


@pytest.fixture(params=[OnStandIn, OnFirmware], ids=["stand-in", "firmware"])
def start(request):
    with contextlib.ExitStack() as stack:

        def start(mode=MANUAL, frame="standard", settings=(), **options):
            autopilot = request.param(STILL_WATER, frame, settings)
            dive = Dive(stack.enter_context(contextlib.closing(autopilot)), **options)
            if mode is not None:
                dive.get_ready(mode)
            return dive

        yield start


@pytest.mark.parametrize("kind", [OnStandIn, OnFirmware], ids=["stand-in", "firmware"])
def test_a_button_holds_a_slide_in_a_current_through_a_change_of_mode(kind):
    scenario = STILL_WATER.updated({"start_distance": 1.4, "start_angle": 0.3, "dots.rate": 10.0})
    with contextlib.closing(kind(scenario.updated({"water.current_along": -0.1}))) as autopilot:
        dive = KeptDive(autopilot)
        dive.get_ready(DEPTH_HOLD)
        dive.run(2)
        dive.press(ENGAGE)
        slide(dive, 0.2, 12)
        truths = slide(dive, 0.2, 3)
        dive.station.set_mode(MANUAL)
        truths += slide(dive, 0.2, 5)
    assert (dive.mode, dive.station.mode) == ("holding", MANUAL)
    assert np.mean([each.sway for each in truths]) == pytest.approx(0.2, abs=0.02)
    assert max(abs(each.distance - 1.0) for each in truths) < 0.04
    # For one stick message, the dead zone of the yaw rate is taken as a moment.
    assert max(abs(each.angle) for each in truths) < math.radians(4)


def pushing(dive):
    dive.engage(20.0)
    dive.until(lambda: dive.vehicle.force > 15, 0.3)
    dive.run(0.6)
    return dive


def of_kind(dive, kind):
    return [sample for sample in dive.samples if isinstance(sample, kind)]


@pytest.mark.parametrize(("frame", "settings"), [("standard", {}), ("heavy", {"ACRO_YAW_P": 2.25})])
def test_thrust_arrives_as_asked_whatever_the_sway_and_the_gain(start, frame, settings):
    dive = start(frame=frame, settings=settings)
    for button, sway in [(None, 0), (None, 500), (GAIN_UP, -300), (GAIN_UP, 950), (GAIN_DOWN, 0)]:
        dive.station.sticks["y"] = sway
        if button:
            dive.press(button)
        for force, moment in [(20.0, 0.1), (0.3, 0.0), (-6.0, -1.0)]:
            dive.engage(force, moment)
            dive.run(0.2)
            assert dive.vehicle.force == pytest.approx(force, abs=0.45)
            assert dive.vehicle.moment == pytest.approx(moment, abs=0.11)
            assert not sway or dive.vehicle.sway * sway < 0, "the pilot still slides"
    assert dive.bridge.status(dive.now).warnings == ()


@pytest.mark.parametrize("mode", [STABILIZE, DEPTH_HOLD])
def test_in_a_stabilised_mode_a_moment_turns_the_vehicle_as_the_model_says(start, mode):
    dive = start(mode)
    dive.engage(5.0, 0.165)  # 1.5 r^2 + 0.1 r, at 0.3 rad/s
    dive.run(3)
    angle, moments = dive.vehicle.simulator.truth().angle, []
    dive.samples.clear()
    for _ in range(200):
        dive.tick()
        moments.append(dive.vehicle.moment)
    assert (dive.vehicle.simulator.truth().angle - angle) / 2 == pytest.approx(0.3, abs=0.02)
    applied = [sample.moment for sample in of_kind(dive, AppliedMoment)]
    assert len(applied) > 80
    assert np.mean(applied) == pytest.approx(np.mean(moments), abs=0.02)


def test_the_controllers_yaw_rate_arrives_as_asked_whatever_its_moment(start):
    dive = start(DEPTH_HOLD)
    dive.press(GAIN_UP)
    dive.engage(5.0, 3.0)
    angles = []
    for _ in range(40):
        dive.bridge.channels.command_rate(-0.2, dive.now)
        dive.run(0.1)
        angles.append(dive.vehicle.simulator.truth().angle)
    assert dive.vehicle.force == pytest.approx(5.0, abs=0.45)
    assert (angles[-1] - angles[-21]) / 2 == pytest.approx(-0.2, abs=0.02)


@pytest.mark.parametrize("stick", [{"x": -1000}, {"r": 300}])
def test_a_push_gives_the_pilot_the_vehicle_for_good(start, stick):
    dive = pushing(start())
    dive.node_runs = False  # The relay needs no help with this.
    dive.station.sticks |= stick
    assert dive.until(lambda: dive.vehicle.force < 1) < 0.1
    dive.station.sticks |= {"x": 0, "r": 0}
    dive.run(0.05)
    dive.node_runs = True
    assert_stays_ended(dive, "moved the forward or yaw stick")


def assert_stays_ended(dive, reason):
    dive.run(0.1)
    assert reason in dive.inhibit
    dive.run(0.1)
    for _ in range(100):
        dive.tick()
        assert dive.vehicle.force == 0
    dive.bridge.set_mode("disengaged", dive.now)
    dive.until(lambda: not dive.inhibit)
    pushing(dive)


def disarm(dive):
    dive.press(DISARM)
    dive.station.arm()


def surface(dive):
    dive.station.set_mode(SURFACE)
    dive.run(0.1)
    dive.station.set_mode(MANUAL)


def reboot(dive):
    dive.station.command(mavlink.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, 1, 0, 0, 0, 0, 20190226)
    dive.run(5)
    dive.station.arm()


def interrupt(owner, name, value, duration):
    def ending(dive):
        target = dive.station if owner == "station" else dive
        before = getattr(target, name)
        setattr(target, name, value)
        dive.run(duration)
        setattr(target, name, before)

    return ending


ENDINGS = {
    "disarm": (disarm, "disarmed"),
    "mode": (surface, "mode SURFACE"),
    "reboot": (reboot, ""),
    "link": (interrupt("dive", "cut", True, 1.6), "link to the autopilot"),
    "joystick": (interrupt("station", "joystick", False, 0.6), "joystick has gone silent"),
    "controller": (interrupt("dive", "wrench", None, 0.6), "commands stopped"),
}


@pytest.mark.parametrize("relayed", [True, False], ids=["relay", "overrides"])
@pytest.mark.parametrize("name", ENDINGS)
def test_a_hold_that_has_ended_stays_ended(start, name, relayed):
    dive = pushing(start(relayed=relayed))
    ending, reason = ENDINGS[name]
    ending(dive)
    dive.until(lambda: dive.station.armed)
    assert dive.inhibit
    assert_stays_ended(dive, reason)


def test_a_node_that_hangs_loses_its_thrust_and_the_pilot_flies_on(start):
    dive = pushing(start())
    dive.node_runs = False
    assert dive.until(lambda: dive.vehicle.force == 0) < 0.3
    dive.station.sticks["y"] = 600
    dive.run(0.5)
    assert dive.vehicle.sway < -5
    dive.station.sticks["y"], dive.node_runs = 0, True
    assert_stays_ended(dive, "commands stopped")


def test_a_new_relay_takes_over_no_hold(start):
    dive = pushing(start())
    dive.restart_relay()
    assert_stays_ended(dive, "relay was restarted")


def test_input_hold_ends_the_hold_and_is_named(start):
    dive = pushing(start())
    dive.press(INPUT_HOLD)
    assert dive.until(lambda: "input hold" in dive.inhibit) < 0.6


@pytest.mark.parametrize(
    ("options", "latest"),
    [({}, 3.2), ({"relayed": False}, 4.3), ({"relayed": False, "overheard": False}, 6.0)],
    ids=["relay", "overrides", "overrides, joystick unheard"],
)
def test_the_failsafe_for_a_lost_joystick_still_disarms(start, options, latest):
    dive = pushing(start(**options))
    dive.run(3)
    dive.station.joystick = False
    assert 2.9 < dive.until(lambda: not dive.station.armed) < latest


def test_overrides_give_way_to_a_joystick_that_they_cannot_hear(start):
    dive = pushing(start(relayed=False, overheard=False))
    dive.station.sticks["x"] = -1000
    assert dive.until(lambda: dive.inhibit) < 1.0
    dive.run(0.4)
    for _ in range(50):
        dive.tick()
        assert dive.vehicle.force < -20


def test_a_wrong_parameter_is_named_and_left_alone(start):
    dive = start()
    for name, wrong, right in [("FS_PILOT_INPUT", 0, 2), ("RC5_MAX", 2000, 1900)]:
        dive.station.link.param_set_send(1, 1, name.encode(), wrong, 9)
        dive.until(lambda name=name: name in dive.inhibit)
        dive.engage(20.0)
        dive.run(0.3)
        assert dive.vehicle.force == 0
        assert (
            f"{name} is {wrong}, and should be {right}" in dive.bridge.status(dive.now).warnings[0]
        )
        dive.bridge.set_mode("disengaged", dive.now)
        dive.station.link.param_set_send(1, 1, name.encode(), right, 9)
        dive.until(lambda: not dive.inhibit)


def test_a_wrong_frame_and_a_wrong_ground_station_are_both_named(start):
    dive = start(None, settings={"FRAME_CONFIG": 0, "MAV_GCS_SYSID": 254, "SYSID_MYGCS": 254})
    for words in ("FRAME_CONFIG is 0", "is 254, and should be 255"):
        dive.until(lambda words=words: words in " ".join(dive.bridge.status(dive.now).warnings))


def test_buttons_ask_once_and_one_that_the_autopilot_uses_is_refused(start):
    dive = start(params={"ardusub.buttons.farther": 14})
    dive.press(0)
    dive.press(14)
    engage, farther = dive.bridge.take_actions(dive.now)
    assert engage == ("engage", "")
    assert "BTN14_FUNCTION is 32" in farther[1]
    pushing(dive).press(15)
    assert dive.bridge.take_actions(dive.now) == [("disengage", "")]
    assert_stays_ended(dive, "the pilot disengaged")


@pytest.mark.parametrize("options", [{}, {"relayed": False, "overheard": False}])
def test_the_imu_rate_is_won_back(start, options):
    dive = start(**options)
    dive.run(0.5)
    dive.samples.clear()
    dive.station.link.request_data_stream_send(1, 1, mavlink.MAV_DATA_STREAM_ALL, 2, 1)
    dive.run(1)
    assert len(of_kind(dive, ImuSample)) > 70


def test_parameters_and_a_mission_pass_during_a_hold(start):
    dive = pushing(start())
    station = dive.station
    station.heard.clear()
    station.link.mission_count_send(1, 1, 3)
    for number in range(3):
        dive.until(lambda n=number: n in [m.seq for m in station.of_type("MISSION_REQUEST")])
        station.link.mission_item_int_send(
            1, 1, number, 3, 16, 0, 1, *[0] * 4, 337_000_000, -1182_000_000, -2
        )
    dive.until(lambda: station.of_type("MISSION_ACK"))
    assert station.of_type("MISSION_ACK")[0].type == mavlink.MAV_MISSION_ACCEPTED

    station.link.param_request_list_send(1, 1)
    for _ in range(60):
        dive.run(0.5)
        values = [m for m in station.of_type("PARAM_VALUE") if m.param_index < m.param_count]
        if values and len({m.param_index for m in values}) == values[0].param_count:
            break
    else:
        pytest.fail("the download did not finish")
    assert dive.vehicle.force == pytest.approx(20, abs=0.45)


def test_the_declination_is_what_sets_the_heading_off_from_the_field(start):
    dive = start(settings={"COMPASS_DEC": 0.2, "COMPASS_AUTODEC": 0})
    dive.run(5)
    x, y, _ = of_kind(dive, FieldSample)[-1].field
    magnetic = math.pi / 2 - math.atan2(y, x)
    difference = math.remainder(magnetic - of_kind(dive, HeadingSample)[-1].yaw, math.tau)
    assert dive.bridge.declination == pytest.approx(0.2)
    assert difference == pytest.approx(0.2, abs=0.04)


def test_tilt_and_forward_range(start):
    dive = start(params={"ardusub.sonar.source": "forward"})
    dive.station.sticks["buttons"] = 1 << TILT_UP
    dive.run(2.5)
    assert of_kind(dive, CameraTilt)[-1].tilt == pytest.approx(math.pi / 4, abs=0.02)
    assert of_kind(dive, SonarReading)[-1].range == pytest.approx(20.0, abs=0.05)
