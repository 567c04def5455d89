"""What the relay does to bytes."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from support.autopilot import heartbeat, packet
from support.relay_process import RelayProcess

from distance_keeping.mavlink.pilot_relay import main
from distance_keeping.mavlink.relay import Offer, Relay

NOW = 10.0
OFFER = Offer(since=9.0, expires=10.2, x=700, r=-90, takeover=200, sender=255, target=1)


class Sides:
    def __init__(self):
        self.autopilot, self.station, self.node = [], [], []
        self.relay = Relay(self.autopilot.append, self.station.append, self.node.append, 0.0)
        self.relay.from_node(packet(OFFER.message()), NOW)

    def passed(self, data, now=NOW):
        self.relay.from_station(data, now)
        return self.autopilot[-1]


def sticks(x=0, r=0, target=1, sender=255, version=2, signed=False):
    link = mavlink.MAVLink(None, sender, 190)
    link.seq, link.signing.secret_key, link.signing.sign_outgoing = 77, bytes(32), signed
    message = mavlink.MAVLink_manual_control_message(target, x, -300, 650, r, 0x8001, 4, 3, 5, 6)
    return message.pack(link, force_mavlink1=version == 1)


@pytest.mark.parametrize("version", [1, 2])
def test_only_x_and_r_change_also_amid_other_packets(version):
    other = packet(heartbeat())
    passed = Sides().passed(other + sticks(20, -30, version=version) + other)
    assert passed == other + sticks(700, -90, version=version) + other


@pytest.mark.parametrize(
    "data",
    [sticks(target=2), sticks(sender=254), sticks(signed=True), sticks()[:-1] + b"\0", sticks(201)],
    ids=["another vehicle", "another station", "signed", "damaged", "pushed"],
)
def test_a_stick_message_that_is_not_ours_to_change(data):
    assert Sides().passed(data) == data


def test_an_offer_runs_out():
    assert Sides().passed(sticks(), now=10.2) == sticks()


@given(st.binary(max_size=300))
def test_any_bytes_pass_unchanged_both_ways(data):
    sides = Sides()
    sides.relay.from_autopilot(data)
    assert (sides.passed(data), sides.station) == (data, [data])
    sides.relay.from_node(data, NOW)


def test_the_node_cannot_send_pilot_input():
    sides = Sides()
    override = mavlink.MAVLink_rc_channels_override_message(1, 1, *[1900] * 8)
    sides.relay.from_node(sticks() + packet(override, 255) + packet(heartbeat(), 255), NOW)
    assert sides.autopilot == sides.station == []


def test_a_second_relay_on_the_same_port_is_refused(capsys):
    first = RelayProcess()
    try:
        sides = [f"udpout:127.0.0.1:{each.port}" for each in (first.autopilot, first.station)]
        assert main([*sides, "--port", str(first.port)]) == 2
    finally:
        first.close()
    assert "is a relay running?" in capsys.readouterr().err
