"""Who may command through the panel, and what it says of old data."""

import contextlib
import math
import socket

import pytest
from support.panel import estimate

from distance_keeping.errors import InputError
from distance_keeping.panel.board import FRESH
from distance_keeping.panel.server import Command, PanelServer
from distance_keeping.params.panel import ServerParams
from distance_keeping.samples import Wrench


def test_it_listens_on_loopback_and_names_a_port_that_is_taken(panel):
    assert panel.client.address.hostname == "127.0.0.1"
    with pytest.raises(InputError, match=r"set panel\.host or panel\.port"):
        PanelServer(ServerParams(port=panel.client.address.port), panel.board, print)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Authorization": ""}, 401),
        ({"Authorization": "Bearer é"}, 401),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "other.example", "Origin": "http://other.example"}, 403),
    ],
)
def test_a_command_needs_the_token_and_our_own_origin(panel, headers, status):
    assert panel.client.command("engage", headers) == status
    assert panel.commands == []
    assert panel.client.command("setpoint", distance=2) == 202
    assert panel.commands == [Command("setpoint", 2.0)]


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"\xff",
        b"[" * 1000,
        b"[]",
        b'{"action": []}',
        b'{"action": "dive"}',
        b'{"action": "engage", "seen": "now"}',
        b'{"action": "setpoint"}',
        b'{"action": "setpoint", "distance": NaN}',
        b'{"action": "setpoint", "distance": true}',
        b'{"action": "setpoint", "distance": -1}',
        b" " * 5000 + b'{"action": "engage"}',
    ],
)
def test_a_malformed_command_is_refused(panel, body):
    assert panel.client.ask("/command", body, panel.client.token)[0] in (400, 413)
    assert panel.commands == []


def test_only_disengaging_may_come_late_or_amid_a_flood(panel):
    assert panel.client.command("engage", seen=panel.now - 3) == 409
    assert [panel.client.command("nearer") for _ in range(3)] == [202, 429, 429]
    assert panel.client.command("disengage", seen=panel.now - 3) == 202
    assert [each.action for each in panel.commands] == ["nearer", "disengage"]


def test_clients_that_stall_hold_up_no_other(panel):
    address = panel.client.address
    head = f"Host: {address.netloc}\r\nAuthorization: {panel.client.token['Authorization']}\r\n"
    unread = f"GET /camera HTTP/1.1\r\n{head}\r\n" * 50
    unfinished = f"POST /command HTTP/1.1\r\n{head}Content-Length: 99\r\n\r\n{{"
    panel.board.note("picture", bytes(1_000_000))
    with contextlib.ExitStack() as stack:
        for request in (unread, unfinished, "GET /sta") * 5:
            link = stack.enter_context(socket.create_connection((address.hostname, address.port)))
            link.sendall(request.encode())
        assert panel.client.command("disengage") == 202


def test_nothing_old_or_invalid_is_given_as_live(panel):
    board = panel.board
    board.add_estimate(estimate(1.0))
    for name, value in (("mode", "holding"), ("command", Wrench(1, 5, 0)), ("picture", b"jpeg")):
        board.note(name, value)
    state = panel.client.state()
    assert (state["estimate"]["distance"], state["mode"], state["force"]) == (1.25, "holding", 5)
    assert panel.client.ask("/camera") == (200, b"jpeg")

    panel.now += FRESH + 0.01
    board.add_estimate(estimate(1.0))
    board.add_estimate(estimate(2.0, math.nan))
    state = panel.client.state()
    assert (state["estimate"], state["mode"], state["force"]) == (None, None, None)
    panel.now += 1.0
    assert panel.client.ask("/camera")[0] == 204
