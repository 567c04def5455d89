"""The program `pilot_relay`, between sockets of our own."""

import contextlib
import socket
import subprocess
import sys


class Endpoint:
    """A UDP socket on loopback that sends to `peer`, or else to whoever spoke last."""

    def __init__(self, peer=None):
        self.socket, self._fixed, self._peer = socket.socket(type=socket.SOCK_DGRAM), peer, peer
        self.socket.bind(("127.0.0.1", 0))
        self.socket.setblocking(False)
        self.port, self.close = self.socket.getsockname()[1], self.socket.close

    def write(self, data):
        if self._peer:
            self.socket.sendto(data, self._peer)

    def read(self):
        arrived = []
        with contextlib.suppress(BlockingIOError):
            while True:
                data, sender = self.socket.recvfrom(4096)
                arrived.append(data)
                self._peer = self._fixed or sender
        return arrived


def free_port():
    with contextlib.closing(Endpoint()) as spare:
        return spare.port


class RelayProcess:
    """`pilot_relay` between the endpoints `autopilot` and `station`. `port` is for the node."""

    def __init__(self):
        self._vehicle_port, self.port = free_port(), free_port()
        self.autopilot, self.station = Endpoint(("127.0.0.1", self._vehicle_port)), Endpoint()
        self.start()

    def start(self):
        sides = [f"udpin:127.0.0.1:{self._vehicle_port}", f"udpout:127.0.0.1:{self.station.port}"]
        program = [sys.executable, "-m", "distance_keeping.mavlink.pilot_relay"]
        self.process = subprocess.Popen(
            [*program, *sides, "--port", str(self.port)], stdout=subprocess.PIPE
        )
        with self.process.stdout:
            assert self.process.stdout.readline() == b"Forwarding.\n"

    def close(self):
        self.process.kill()
        self.process.wait()
        self.autopilot.close()
        self.station.close()
