"""MAVLink connections that never wait for data, and outlive their peers."""

import contextlib
import math
import re
import select
import socket
from typing import Any

from pymavlink import mavutil
from pymavlink.dialects.v20 import ardupilotmega as dialect

from distance_keeping.errors import InputError
from distance_keeping.mavlink import packets

FORMS = "udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT or /dev/NAME,BAUD"
# pymavlink would also read a log, or run a program, if the address named one.
_ADDRESS = re.compile(r"(?:udp|udpin|udpout|tcp):[\w.-]+:(\d{1,5})|/dev/[\w/.-]+,\d+")

_MAX_READS = 200
"""In one call, so that a flood cannot starve the watchdog."""

_READ_SIZE = 4096
_RETRY_PERIOD = 1.0  # s
_CONNECT_TIMEOUT = 0.3  # s
_FORGET_PEER = 5.0
"""s of silence after which `udpin` stops answering a sender, if it has another."""


class Port:
    """pymavlink's transport, as bytes. `name` is the parameter that gave the address."""

    def __init__(self, address: str, name: str) -> None:
        if not address.strip():
            raise InputError(f"parameter '{name}' is empty, and has no default: give {FORMS}")
        match = _ADDRESS.fullmatch(address)
        if not match or not 0 < int(match[1] or 1) < 2**16:
            raise InputError(f"parameter '{name}' is '{address}', but must be {FORMS}")
        self._address = address
        self.datagrams = address.startswith("udp")
        self._port: Any = None
        self._unfinished = b""
        self._tried_at = -math.inf
        try:
            # A TCP server may start later than we do.
            with contextlib.suppress(ConnectionError, TimeoutError):
                self._open()
        except (OSError, ImportError, ValueError) as error:
            raise InputError(f"parameter '{name}': cannot open {address}: {error}") from error

    def fileno(self) -> int:
        """For `select`; -1 while the connection is down."""
        return -1 if self._port is None else int(self._port.fd)

    def read(self, now: float) -> list[bytes]:
        """Each datagram that has arrived, or a stream cut between packets.

        `now` is steady, and paces reconnection.
        """
        arrived = []
        try:
            if self._port is None and now - self._tried_at >= _RETRY_PERIOD:
                self._tried_at = now
                self._open()
            for _ in range(_MAX_READS):
                if self._port is None or not select.select([self], [], [], 0)[0]:
                    break
                arrived.append(self._read())
        except OSError:
            self.close()
        return [data for data in arrived if data]

    def write(self, data: bytes) -> None:
        """Send bytes, or lose them if the link is down."""
        if self._port is not None:
            self._port.write(data)

    def close(self) -> None:
        """Free the port."""
        port, self._port, self._unfinished = self._port, None, b""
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

    def _read(self) -> bytes:
        data = self._port.recv(_READ_SIZE) or b""
        if self.datagrams:
            return bytes(data)
        if not data:
            raise ConnectionResetError
        pieces, self._unfinished = packets.split(self._unfinished + data)
        return b"".join(pieces)


class NodePort:
    """The relay's side of its link to `ardusub_node`: loopback only, and one relay to a port."""

    def __init__(self, port: int) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._peer: Any = None
        try:
            self._socket.bind(("127.0.0.1", port))
        except (OSError, OverflowError) as error:
            self.close()
            raise InputError(f"cannot open port {port}; is a relay running? {error}") from error

    def fileno(self) -> int:
        """For `select`."""
        return self._socket.fileno()

    def read(self) -> list[bytes]:
        """Each datagram that has arrived. The latest sender is the node from now on."""
        arrived = []
        with contextlib.suppress(OSError):
            for _ in range(_MAX_READS):
                data, self._peer = self._socket.recvfrom(_READ_SIZE)
                arrived.append(data)
        return arrived

    def write(self, data: bytes) -> None:
        """Send a datagram, or lose it if the node is dead or hangs."""
        if self._peer:
            with contextlib.suppress(OSError):
                self._socket.sendto(data, self._peer)

    def close(self) -> None:
        """Free the port."""
        self._socket.close()


class Link:
    """Messages over a `Port`. It reads MAVLink 1 and 2, and sends MAVLink 2."""

    def __init__(self, address: str, system: int) -> None:
        self.bad_packets = 0
        self._port = Port(address, "connection")
        self._sender = (system, dialect.MAV_COMP_ID_ONBOARD_COMPUTER)
        self._encoders: dict[tuple[int, int], Any] = {}
        self._parser = _new_parser()

    def receive(self, now: float) -> list[Any]:
        """The sound messages that have arrived. `now` is steady, and paces reconnection."""
        return [message for data in self._port.read(now) for message in self._parsed(data)]

    def send(self, message: Any, sender: tuple[int, int] | None = None) -> None:
        """Send a message, or lose it if the link is down. `sender` is a system and component."""
        sender = sender or self._sender
        if sender not in self._encoders:  # Each has a sequence number of its own.
            self._encoders[sender] = dialect.MAVLink(self, *sender)
        self._encoders[sender].send(message)

    def write(self, packet: bytes) -> None:
        """Where pymavlink's encoder puts its bytes."""
        self._port.write(packet)

    def close(self) -> None:
        """Free the port."""
        self._port.close()

    def _parsed(self, data: bytes) -> list[Any]:
        parsed = self._parser.parse_buffer(data) or []
        sound = [message for message in parsed if message.get_type() != "BAD_DATA"]
        self.bad_packets += len(parsed) - len(sound)
        if self._port.datagrams and self._parser.buf_len():  # It would swallow the next datagram.
            self.bad_packets += 1
            self._parser = _new_parser()
        return sound


def _new_parser() -> Any:
    parser = dialect.MAVLink(None)
    parser.robust_parsing = True
    return parser
