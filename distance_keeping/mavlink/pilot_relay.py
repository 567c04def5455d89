"""The program `pilot_relay`: `Relay` on three ports, in a process that needs no ROS."""

import argparse
import contextlib
import select
import signal
import sys
import time
from collections.abc import Sequence

from distance_keeping.errors import InputError
from distance_keeping.mavlink.link import FORMS, NodePort, Port
from distance_keeping.mavlink.relay import Relay

DEFAULT_PORT = 14770
"""On loopback, for `ardusub_node`."""

_WAKE_PERIOD = 0.1
"""s between looks at signals and at broken connections, while no packet comes."""


def forward(autopilot: Port, station: Port, node: NodePort) -> None:
    """Run until SIGINT or SIGTERM. SIGHUP only ends the hold: the pilot still needs the link."""
    relay = Relay(autopilot.write, station.write, node.write, time.monotonic())
    stops: list[int] = []
    signal.signal(signal.SIGHUP, lambda *_: relay.end_hold(time.monotonic()))
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: stops.append(number))
    print("Forwarding.", flush=True)
    while not stops:
        open_ports = [port for port in (autopilot, station, node) if port.fileno() >= 0]
        select.select(open_ports, [], [], _WAKE_PERIOD)
        for data in node.read():
            relay.from_node(data, time.monotonic())
        for data in station.read(time.monotonic()):
            relay.from_station(data, time.monotonic())
        for data in autopilot.read(time.monotonic()):
            relay.from_autopilot(data)


def main(args: Sequence[str] | None = None) -> int:
    """Run `pilot_relay`. The exit code is 0, or 2 for bad input."""
    parser = argparse.ArgumentParser(
        "pilot_relay", description="Pass MAVLink between a ground station and ArduSub."
    )
    parser.add_argument("connection", help=f"To the autopilot: {FORMS}.")
    parser.add_argument("ground_station", help="Such as udpout:127.0.0.1:14550.")
    parser.add_argument(
        "--port", type=int, default=DEFAULT_PORT, help="The ardusub.relay_port of ardusub_node."
    )
    given = parser.parse_args(args)
    try:
        with (
            contextlib.closing(NodePort(given.port)) as node,
            contextlib.closing(Port(given.connection, "connection")) as autopilot,
            contextlib.closing(Port(given.ground_station, "ground_station")) as station,
        ):
            forward(autopilot, station, node)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
