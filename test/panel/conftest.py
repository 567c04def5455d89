import contextlib
from types import SimpleNamespace

import pytest
from support.panel import Client

from distance_keeping.panel.board import Board
from distance_keeping.panel.server import PanelServer
from distance_keeping.params.panel import ServerParams


@pytest.fixture
def panel():
    """A server on a free port, whose time stands at `now` until a test moves it."""
    panel = SimpleNamespace(now=100.0, commands=[])
    panel.board = Board(lambda: panel.now)
    server = PanelServer(ServerParams(port=0), panel.board, panel.commands.append)
    panel.url, panel.client = server.url, Client(server.url)
    with contextlib.closing(server):
        yield panel
