"""The panel's web server, in a thread of its own.

The page asks, and nothing is pushed. So nothing queues for a slow client, and the page can bound
the age of an answer by the time since it asked.
"""

import asyncio
import ipaddress
import json
import logging
import math
import secrets
import socket
import threading
from collections.abc import Awaitable, Callable
from importlib import resources
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from aiohttp import web

from distance_keeping.errors import InputError
from distance_keeping.panel.board import Board
from distance_keeping.params.buttons import ACTIONS
from distance_keeping.params.panel import ServerParams

_ACTIONS = (*ACTIONS, "setpoint", "push", "blind")
_FILES = {
    "/": ("index.html", "text/html"),
    "/panel.css": ("panel.css", "text/css"),
    "/panel.js": ("panel.js", "text/javascript"),
    "/drawing.js": ("drawing.js", "text/javascript"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_LARGEST_COMMAND = 1024  # bytes
_COMMAND_GAP = 0.05
"""s between commands, so that a client cannot flood the controller."""
_COMMAND_LIFE = 2.0
"""s. A command that a network has held up for longer is no longer what the pilot wants."""


class Command(NamedTuple):
    """What the pilot asks for. `distance` (m) goes with the action "setpoint"."""

    action: str
    distance: float = math.nan


class PanelServer:
    """Serves `board` until `close`. `on_command` is called in the server's thread."""

    def __init__(
        self, params: ServerParams, board: Board, on_command: Callable[[Command], None]
    ) -> None:
        self._board, self._on_command = board, on_command
        self._host = params.host
        self._token = params.token or secrets.token_urlsafe(16)
        self._commanded_at: dict[bool, float] = {}
        self._socket = _listen(params.host, params.port)
        self._loop = asyncio.new_event_loop()
        quiet = logging.Logger("panel", logging.CRITICAL)  # A client must not fill the log.
        self._runner = web.AppRunner(self._application(), access_log=None, logger=quiet)
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        asyncio.run_coroutine_threadsafe(self._start(), self._loop).result()

    @property
    def url(self) -> str:
        """The page's address, with the token. A browser does not send what follows the #."""
        address, port = self._socket.getsockname()[:2]
        host = socket.gethostname() if ipaddress.ip_address(address).is_unspecified else self._host
        return f"http://{f'[{host}]' if ':' in host else host}:{port}/#token={self._token}"

    def close(self) -> None:
        """Stop serving, without waiting long for a client."""
        cleanup = asyncio.wait_for(self._runner.cleanup(), 1.0)
        asyncio.run_coroutine_threadsafe(cleanup, self._loop).exception()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _start(self) -> None:
        await self._runner.setup()
        await web.SockSite(self._runner, self._socket).start()

    def _application(self) -> web.Application:
        @web.middleware
        async def guard(request: web.Request, handler: Callable[..., Awaitable[Any]]) -> Any:
            self._check_host(request.host)
            response = await handler(request)
            response.headers.update(_HEADERS)
            return response

        application = web.Application(middlewares=[guard], client_max_size=_LARGEST_COMMAND)
        application.add_routes(
            [
                *(web.get(path, _file_handler(*file)) for path, file in _FILES.items()),
                web.get("/state", self._state),
                web.get("/camera", self._camera),
                web.post("/command", self._command),
            ]
        )
        return application

    def _check_host(self, host: str) -> None:
        """Another site could point its own name at this address, and pass for the same origin."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            own = ("localhost", self._host.lower(), socket.gethostname().lower())
            if name not in own and not name.endswith(".local"):
                ipaddress.ip_address(name)
        except ValueError:
            raise web.HTTPForbidden(
                text="Use the address, or set panel.host to this name"
            ) from None

    def _has_token(self, request: web.Request) -> bool:
        given = request.headers.get("Authorization", "").encode(errors="replace")
        return secrets.compare_digest(given, f"Bearer {self._token}".encode())

    async def _state(self, request: web.Request) -> web.Response:
        try:
            since = float(request.query.get("since", "-inf"))
        except ValueError:
            raise web.HTTPBadRequest(text="'since' must be a number") from None
        extras = {"history": self._board.history(since), "may_command": self._has_token(request)}
        return web.json_response(self._board.state() | extras)

    async def _camera(self, _: web.Request) -> web.Response:
        if picture := self._board.picture():
            return web.Response(body=picture, content_type="image/jpeg")
        return web.Response(status=204)

    async def _command(self, request: web.Request) -> web.Response:
        origin = request.headers.get("Origin")
        if origin not in (None, f"http://{request.host}", f"https://{request.host}"):
            raise web.HTTPForbidden(text="Commands are refused from another origin")
        if not self._has_token(request):
            raise web.HTTPUnauthorized(text="The token is wrong: open the address in the log")
        command, seen = _parse(await request.read())
        now, stops = self._board.clock(), command.action == "disengage"
        if seen is not None and not stops and not 0 <= now - seen <= _COMMAND_LIFE:
            raise web.HTTPConflict(text="The command came too late, and was not carried out")
        # Disengaging is counted apart, so that no other command can crowd it out.
        if now - self._commanded_at.get(stops, -math.inf) < _COMMAND_GAP:
            raise web.HTTPTooManyRequests(text="Too many commands at once")
        self._commanded_at[stops] = now
        self._on_command(command)
        return web.Response(status=202)


def _parse(body: bytes) -> tuple[Command, float | None]:
    """The command, and the `now` of the last state that its sender had seen."""
    try:
        fields = json.loads(body, parse_int=float)
        action, distance, seen = fields["action"], fields.get("distance"), fields.get("seen")
    except (ValueError, TypeError, KeyError, RecursionError):
        raise web.HTTPBadRequest(text='Expected JSON such as {"action": "engage"}') from None
    if action not in _ACTIONS or not isinstance(seen, float | None):
        raise web.HTTPBadRequest(text=f"The action must be one of {', '.join(_ACTIONS)}")
    if action != "setpoint":
        return Command(action), seen
    if not (isinstance(distance, float) and 0 < distance < math.inf):
        raise web.HTTPBadRequest(text="The distance must be a number of metres above 0")
    return Command(action, distance), seen


def _file_handler(name: str, kind: str) -> Callable[[web.Request], Awaitable[web.Response]]:
    text = (resources.files("distance_keeping.panel") / "page" / name).read_text("utf-8")

    async def serve(_: web.Request) -> web.Response:
        return web.Response(text=text, content_type=kind)

    return serve


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError as error:
        raise InputError(
            f"the panel cannot listen on {host}:{port} ({error.strerror}): "
            "set panel.host or panel.port"
        ) from error
