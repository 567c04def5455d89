"""What busy clients of the panel do to the controller's answers, and to the pilot's own requests.

    python benchmarks/panel.py [SECONDS]      (from the root of the checkout)

Quiet and busy seconds take turns, so that both meet the same load on the machine. The busy clients
stand for other computers, so they run at the lowest priority. All traffic stays on loopback.
"""

import contextlib
import multiprocessing
import os
import re
import socket
import sys
import threading
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

from support.panel import Client, estimate
from support.ros import Graph

# isort: split
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry

from distance_keeping.ros import convert

RATE, BUSY_CLIENTS, STALLED_CLIENTS = 20, 8, 200


def crowd(url, busy):
    """Some clients ask without a pause while `busy` is set, and many never finish a request."""
    os.nice(19)
    client = Client(url)
    address = client.address.hostname, client.address.port
    stalled = [socket.create_connection(address) for _ in range(STALLED_CLIENTS)]
    for link in stalled:
        link.sendall(b"GET /sta")

    def ask():
        while busy.wait():
            with contextlib.suppress(OSError):
                client.ask("/state")

    for _ in range(BUSY_CLIENTS):
        threading.Thread(target=ask, daemon=True).start()
    threading.Event().wait()


def measure(graph, pilot, busy, seconds):
    """The delays (s) of the controller's answers and of the pilot's requests, by `busy`."""
    commands = graph.record(WrenchStamped, "cmd_wrench")
    estimates = graph.publisher(Odometry, "wall/odometry")
    delays = {False: [], True: []}
    for tick in range(seconds * RATE):
        is_busy = bool(tick // RATE % 2)
        busy.set() if is_busy else busy.clear()
        commands.clear()
        sent = time.perf_counter()
        estimates.publish(convert.odometry_message(estimate(1 + tick / RATE)))
        while not commands and time.perf_counter() < sent + 1:
            graph.spin(0.01)
        answered = time.perf_counter()
        pilot.state()
        delays[is_busy].append((answered - sent, time.perf_counter() - answered))
        time.sleep(max(0.0, sent + 1 / RATE - time.perf_counter()))
    return {key: np.array(rows[RATE:]) for key, rows in delays.items()}


def main(seconds=20):
    with Graph() as graph:
        graph.start("distance_keeping.ros.controller_node")
        panel = graph.start("distance_keeping.ros.panel_node", {"panel.port": 0})
        url = graph.wait_until(lambda: re.search(r"http://\S+(?=\n)", panel.log))[0]
        spawn = multiprocessing.get_context("spawn")
        busy = spawn.Event()
        clients = spawn.Process(target=crowd, args=(url, busy), daemon=True)
        clients.start()
        try:
            delays = measure(graph, Client(url), busy, seconds)
        finally:
            clients.kill()
    print("| Delay (ms), median / 99% | Quiet | Busy | Ratio of medians |\n|---|---|---|---|")
    for column, name in enumerate(("Estimate to command", "The pilot's request")):
        quiet, loud = (np.percentile(1e3 * delays[k][:, column], (50, 99)) for k in (False, True))
        cells = " | ".join(f"{middle:.1f} / {worst:.1f}" for middle, worst in (quiet, loud))
        print(f"| {name} | {cells} | {loud[0] / quiet[0]:.2f} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
