import random
import select
import socket
import time
from contextlib import closing

import pytest
from support.autopilot import heartbeat, packet, raw_imu

from distance_keeping.errors import InputError
from distance_keeping.mavlink.link import Link


def next_messages(link):
    deadline = time.monotonic() + 60
    while not (messages := link.receive(time.monotonic())):
        assert time.monotonic() < deadline
    return [message.get_type() for message in messages]


@pytest.mark.parametrize(
    "address", ["", " ", "dive.tlog", "udpin:127.0.0.1", "udpin:127.0.0.1:70000", "/dev/none,9600"]
)
def test_a_bad_address_is_refused_by_name(address):
    with pytest.raises(InputError, match="parameter 'connection'"):
        Link(address, 255)


def test_garbage_costs_no_sound_datagram():
    rng, sound = random.Random(0), packet(raw_imu(1.0))
    with socket.socket(type=socket.SOCK_DGRAM) as spare:
        spare.bind(("127.0.0.1", 0))
        address = spare.getsockname()
    link = Link(f"udpin:127.0.0.1:{address[1]}", 255)
    with closing(link), socket.socket(type=socket.SOCK_DGRAM) as peer:
        cut = [sound[:length] for length in range(len(sound))]
        for garbage in cut + [rng.randbytes(rng.randrange(2000)) for _ in range(200)]:
            peer.sendto(garbage, address)
            peer.sendto(sound, address)
            while "RAW_IMU" not in next_messages(link):  # Noise may pass for an unknown message.
                pass
    assert link.bad_packets >= 200


def test_tcp_waits_for_its_server_and_comes_back():
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        with closing(Link(f"tcp:127.0.0.1:{server.getsockname()[1]}", 255)) as link:
            server.listen()
            now = 0.0
            for _ in range(2):
                while not select.select([server], [], [], 0.01)[0]:
                    now += 1.0
                    assert now < 1000
                    link.receive(now)
                with server.accept()[0] as peer:
                    peer.sendall(packet(heartbeat()))
                    assert next_messages(link) == ["HEARTBEAT"]
