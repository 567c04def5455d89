import math

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from support.autopilot import packet

from distance_keeping.mavlink.announcer import Announcer
from distance_keeping.mavlink.bridge import Bridge
from distance_keeping.params.ardusub import ArduSubParams

FORWARD, DOWN = 0, 25
SENDERS = {"ping": (1, 194), "dvl": (255, 0), "forward": (1, 1)}


def readings(source, sender, centimetres=150, facing=DOWN, quality=90):
    message = mavlink.MAVLink_distance_sensor_message(
        0, 20, 5000, centimetres, 1, 0, facing, 255, signal_quality=quality
    )
    heard = mavlink.MAVLink(None).decode(bytearray(packet(message, *SENDERS[sender])))
    return Bridge(ArduSubParams().updated({"ardusub.sonar.source": source})).receive(heard, 1, 7.0)


@pytest.mark.parametrize("source", ["none", *SENDERS])
def test_only_the_chosen_sensor_is_taken_for_the_wall(source):
    for sender in SENDERS:
        found = readings(source, sender, facing=FORWARD if sender == "forward" else DOWN)
        expected = [(7.0, 1.5, 0.9)] if sender == source else []
        assert [(each.t, each.range, each.quality) for each in found] == expected
    assert readings(source, "forward", facing=DOWN) == [], "the autopilot's altimeter"


@pytest.mark.parametrize(
    "fault", [{"quality": 1}, {"quality": 40}, {"centimetres": 0}, {"centimetres": 5000}]
)
def test_a_poor_echo_is_no_range(fault):
    assert math.isnan(readings("ping", "ping", **fault)[0].range)


def test_an_unknown_quality_is_no_fault():
    (reading,) = readings("ping", "ping", quality=0)
    assert reading.range == 1.5
    assert math.isnan(reading.quality)


def test_a_long_reason_reaches_the_pilot_whole_and_once():
    announcer, reason = Announcer(), "x" * 89
    announcer.mode("holding")
    announcer.take()
    for _ in range(2):
        announcer.mode("disengaged", reason)
    chunks = announcer.take()
    assert [chunk.chunk_seq for chunk in chunks] == [0, 1, 2]
    assert "".join(chunk.text for chunk in chunks) == f"Wall: off: {reason}"
