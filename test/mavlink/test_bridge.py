"""The bridge on a scripted clock. Every message goes through its bytes."""

import math
from itertools import groupby

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from support.autopilot import heartbeat, packet, raw_imu, rc_channels
from support.stand_in import MIXER

from distance_keeping.mavlink.bridge import Bridge
from distance_keeping.mavlink.overrides import pulses
from distance_keeping.params.ardusub import ArduSubParams
from distance_keeping.sim import Scenario
from distance_keeping.sim.vectored import VectoredVehicle

PARAMS = ArduSubParams()
NEUTRAL, RELEASE, AHEAD = (1500, 1500), (0, 0), (1500, 1626)
PUSH = (11.0, 0.0)  # An eighth of full thrust takes a quarter of the 365 us past the dead zone.


def decoded(message, *sender):
    return mavlink.MAVLink(None).decode(bytearray(packet(message, *sender)))


class Talk:
    def __init__(self):
        self.bridge = Bridge(PARAMS.updated({"ardusub.imu_rate": 20.0}))
        self.now, self.booted_at, self.sent = 100.0, 0.0, []
        self.heartbeat, self.channels = heartbeat(), NEUTRAL
        self.echo = lambda: self.channels

    def hear(self, message, *sender):
        return self.bridge.receive(decoded(message, *sender), self.now, self.now)

    def run(self, duration, command=None, linked=True):
        """The overrides that were sent, without repeats."""
        overrides = []
        for _ in range(round(duration / 0.05)):
            self.now += 0.05
            if linked:
                self.hear(self.heartbeat)
                self.hear(raw_imu(self.now - self.booted_at))
                if self.echo:
                    self.hear(rc_channels(*self.echo()))
            if command:
                self.bridge.overrides.command(*command, self.now)
            for message in map(decoded, self.bridge.due(self.now)):
                self.sent.append(message)
                if message.get_type() == "RC_CHANNELS_OVERRIDE":
                    self.channels = message.chan4_raw, message.chan5_raw
                    overrides.append(self.channels)
        return [key for key, _ in groupby(overrides)]

    def count(self, kind):
        return sum(message.get_type() == kind for message in self.sent)

    @property
    def warnings(self):
        return " ".join(self.bridge.status(self.now).warnings)


@pytest.fixture
def talk():
    return Talk()


@pytest.mark.parametrize("share", [-1.0, -0.3, -0.002, 0.0, 0.002, 0.3, 1.0])
def test_the_thrusters_give_what_was_asked(share):
    vehicle = VectoredVehicle(Scenario())
    for force, moment in [(60 * share, 0.0), (0.0, 10 * share), (40 * share, 10 * share)]:
        yaw, forward = (pulse - 1500 for pulse in pulses(force, moment, PARAMS))
        vehicle.step([1500 + ahead * forward + turn * yaw for ahead, turn, _ in MIXER])
        assert vehicle.force == pytest.approx(force, abs=0.2)
        assert vehicle.moment == pytest.approx(moment, abs=0.05)


def test_huge_commands_stop_at_the_limit_and_at_full_stick():
    assert pulses(1e308, -1e308, PARAMS) == pulses(60.0, -10.0, PARAMS)
    strong = PARAMS.updated({"vehicle.surge.limit": 1e4, "vehicle.yaw.limit": 1e4})
    assert pulses(1e308, 0.0, strong) == (1500, 1900)
    assert pulses(1e308, 1e308, strong) == (1100, 1500), "the force gives way"


def test_only_forward_and_yaw_are_touched(talk):
    talk.run(1, (20.0, 1.0))
    talk.run(3)
    kinds = {message.get_type() for message in talk.sent}
    assert kinds == {"COMMAND_LONG", "PARAM_REQUEST_READ", "RC_CHANNELS_OVERRIDE"}
    assert {m.command for m in talk.sent if m.get_type() == "COMMAND_LONG"} == {511}
    overrides = [m for m in talk.sent if m.get_type() == "RC_CHANNELS_OVERRIDE"]
    others = [f"chan{number}_raw" for number in range(1, 19) if number not in (4, 5)]
    assert {getattr(message, name) for message in overrides for name in others} == {65535}


def test_a_dead_controller_gives_the_channels_back_at_once(talk):
    talk.bridge.overrides.set_engaged(True, talk.now)
    assert talk.run(1, PUSH) == [AHEAD]
    assert talk.run(0.3) == [AHEAD, NEUTRAL]
    assert talk.run(0.7) == [NEUTRAL, RELEASE]
    assert "commands stopped" in talk.warnings


def test_a_stale_command_becomes_streamed_neutral_and_then_a_release(talk):
    assert talk.run(1, PUSH) == [AHEAD]
    assert talk.run(0.45) == [AHEAD, NEUTRAL]
    before = talk.count("RC_CHANNELS_OVERRIDE")
    assert talk.run(1) == [NEUTRAL]
    assert talk.count("RC_CHANNELS_OVERRIDE") == before + 20
    assert talk.run(2) == [NEUTRAL, RELEASE]
    assert talk.run(5) == []
    assert "cmd_wrench stopped" in talk.warnings


def test_zeros_hold_the_channels_only_while_engaged(talk):
    assert talk.run(1, (0.0, 0.0)) == []
    talk.bridge.overrides.set_engaged(True, talk.now)
    assert talk.run(5, (0.0, 0.0)) + talk.run(1, PUSH) == [NEUTRAL, AHEAD]
    talk.bridge.overrides.set_engaged(False, talk.now)
    assert talk.run(0.5, (0.0, 0.0)) == [NEUTRAL, RELEASE]
    assert talk.run(1, PUSH) == [AHEAD], "another publisher may take over"


def test_a_stall_cannot_skip_the_neutral(talk):
    talk.run(1, PUSH)
    talk.now += 60
    assert talk.run(3) == [NEUTRAL, RELEASE]


@pytest.mark.parametrize("bad", [(math.nan, 1.0), (10.0, math.inf), (-math.inf, math.inf)])
def test_what_is_no_number_is_neutral(talk, bad):
    talk.run(1, PUSH)
    assert talk.run(0.1, bad) == [NEUTRAL]
    assert "not a finite number" in talk.warnings


def test_a_neutral_lost_with_the_link_is_sent_again(talk):
    talk.run(1, PUSH)
    assert talk.run(5, PUSH, linked=False) == [AHEAD, NEUTRAL, RELEASE]
    assert "Nothing is heard of system 1" in talk.warnings
    talk.run(1, linked=False)
    assert talk.run(2) == [NEUTRAL, RELEASE]
    talk.run(5, linked=False)
    assert talk.run(2) == []


def test_streams_are_requested_now_and_then_and_after_a_reboot(talk):
    talk.run(1)
    talk.sent.clear()
    talk.run(10)
    assert talk.count("COMMAND_LONG") == 2 * 5
    talk.booted_at = talk.now
    talk.run(0.05)
    assert talk.count("COMMAND_LONG") == 3 * 5


def test_thrust_ends_when_the_ground_station_is_lost(talk):
    talk.hear(heartbeat(vehicle=6, autopilot=8), 255, 190)
    assert talk.run(2.9, PUSH) == [AHEAD]
    assert talk.run(5, PUSH) == [AHEAD, NEUTRAL, RELEASE]
    assert "ground station has gone silent" in talk.warnings
    talk.run(1)
    assert talk.run(1, PUSH) == [AHEAD]


def test_another_kind_of_vehicle_gets_no_override(talk):
    talk.heartbeat = heartbeat(vehicle=2)
    assert talk.run(1, PUSH) + talk.bridge.farewell() == []
    assert "submarine" in talk.warnings


def test_other_senders_give_no_samples(talk):
    assert talk.hear(raw_imu(1.0), 2, 1) + talk.hear(raw_imu(1.0), 1, 194) == []
    talk.hear(heartbeat(), 2, 1)
    assert "system 2 is an autopilot" in talk.warnings


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("heartbeat", heartbeat(armed=False), "disarmed"),
        ("heartbeat", heartbeat(mode=9), "switch to MANUAL"),
        ("echo", lambda: NEUTRAL, "does not follow"),
        ("echo", None, "No RC_CHANNELS"),
    ],
)
def test_it_says_why_commands_have_no_effect(talk, name, value, words):
    talk.run(3, PUSH)
    assert talk.warnings == ""
    setattr(talk, name, value)
    talk.run(3, PUSH)
    assert words in talk.warnings


def test_a_joystick_is_found_by_its_messages_or_by_its_effect(talk):
    talk.run(1, PUSH)
    talk.hear(mavlink.MAVLink_manual_control_message(1, 0, 0, 500, 0, 0), 255, 190)
    assert "competes" in talk.warnings
    assert talk.run(3, PUSH) == [AHEAD, NEUTRAL, RELEASE]
    assert "joystick has gone silent" in talk.warnings
    talk.run(1)
    talk.run(3, PUSH)
    assert talk.warnings == ""
    talk.echo = lambda: NEUTRAL if round(talk.now / 0.05) % 2 else talk.channels
    talk.run(3, PUSH)
    assert "competes" in talk.warnings
