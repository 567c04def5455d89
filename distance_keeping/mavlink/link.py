"""A MAVLink connection that never waits for data, and outlives its peer."""

import contextlib
import math
import re
import select
import socket
from typing import Any

from pymavlink import mavutil
from pymavlink.dialects.v20 import ardupilotmega as dialect

from distance_keeping.errors import InputError

_FORMS = "udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT or /dev/NAME,BAUD"
# pymavlink would also read a log, or run a program, if the address named one.
_ADDRESS = re.compile(r"(?:udp|udpin|udpout|tcp):[\w.-]+:(\d{1,5})|/dev/[\w/.-]+,\d+")

_MAX_READS = 200
"""In one call, so that a flood cannot starve the watchdog."""

_READ_SIZE = 4096
_RETRY_PERIOD = 1.0  # s
_CONNECT_TIMEOUT = 0.3  # s
_FORGET_PEER = 5.0
"""s of silence after which `udpin` stops answering a sender, if it has another."""


class Link:
    """pymavlink's transport, with a parser of its own for MAVLink 1 and 2. It sends MAVLink 2."""

    def __init__(self, address: str, system: int) -> None:
        if not address.strip():
            raise InputError(f"parameter 'connection' is empty, and has no default: give {_FORMS}")
        match = _ADDRESS.fullmatch(address)
        if not match or not 0 < int(match[1] or 1) < 2**16:
            raise InputError(f"parameter 'connection' is '{address}', but must be {_FORMS}")
        self.bad_packets = 0
        self._address = address
        self._datagrams = address.startswith("udp")
        self._encoder = dialect.MAVLink(self, system, dialect.MAV_COMP_ID_ONBOARD_COMPUTER)
        self._parser = _new_parser()
        self._port: Any = None
        self._tried_at = -math.inf
        try:
            # A TCP server may start later than we do.
            with contextlib.suppress(ConnectionError, TimeoutError):
                self._open()
        except (OSError, ImportError, ValueError) as error:
            raise InputError(f"parameter 'connection': cannot open {address}: {error}") from error

    def receive(self, now: float) -> list[Any]:
        """The sound messages that have arrived. `now` is steady, and paces reconnection."""
        messages: list[Any] = []
        try:
            if self._port is None and now - self._tried_at >= _RETRY_PERIOD:
                self._tried_at = now
                self._open()
            for _ in range(_MAX_READS):
                if self._port is None or not select.select([self._port.fd], [], [], 0)[0]:
                    break
                messages += self._read()
        except OSError:
            self.close()
        return messages

    def send(self, message: Any) -> None:
        """Send a message, or lose it if the link is down."""
        self._encoder.send(message)

    def write(self, packet: bytes) -> None:
        """Where pymavlink's encoder puts its bytes."""
        if self._port is not None:
            self._port.write(packet)

    def close(self) -> None:
        """Free the port."""
        port, self._port = self._port, None
        if port is not None:
            port.close()

    def _open(self) -> None:
        before = socket.getdefaulttimeout()
        socket.setdefaulttimeout(_CONNECT_TIMEOUT)  # pymavlink has no setting for it.
        try:
            self._port = mavutil.mavlink_connection(
                self._address, retries=0, udp_timeout=_FORGET_PEER
            )
        finally:
            socket.setdefaulttimeout(before)

    def _read(self) -> list[Any]:
        data = self._port.recv(_READ_SIZE)
        if not data and not self._datagrams:
            raise ConnectionResetError
        parsed = self._parser.parse_buffer(data or b"") or []
        sound = [message for message in parsed if message.get_type() != "BAD_DATA"]
        self.bad_packets += len(parsed) - len(sound)
        if self._datagrams and self._parser.buf_len():  # It would swallow the next datagram.
            self.bad_packets += 1
            self._parser = _new_parser()
        return sound


def _new_parser() -> Any:
    parser = dialect.MAVLink(None)
    parser.robust_parsing = True
    return parser
