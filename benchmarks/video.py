"""laser_node on a live 1080p stream at 30 frames a second: its CPU time, and lost packets.

python benchmarks/video.py [cpu] [loss] [--seconds N] [--rate MBIT_PER_S]

The clip pans over a real sea floor, with real dots laid on it and a sensor's noise. x264 codes it
as a BlueROV2's camera does, and it goes to the node over RTP on loopback, and on to a pilot.
"""

import argparse
import os
import sys
import time
from pathlib import Path

import av
import cv2
import numpy as np
import psutil

from distance_keeping import messages
from distance_keeping.images.video.decoder import Decoder
from distance_keeping.images.video.rtp import Depacketizer
from distance_keeping.images.video.sources import Codec
from distance_keeping.laser.tracker import DotTracker

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support import real_pictures as real
from support import video
from support.ros import Graph

# isort: split
from geometry_msgs.msg import PolygonStamped

WARM_UP = 5
"""s"""
SIZE = 1920, 1080
PLACES = np.array([(825.25, 630.25), (1095.25, 630.25)])
"""The default rig's dots at 1 m."""
CLIP = 2 * video.RATE
"""Frames, in which the vehicle surges to and fro once, at up to 0.3 m/s."""


def true_dots(index):
    centre = np.array([960.25, 540.25])
    return centre + (PLACES - centre) / (1 + 0.095 * np.sin(2 * np.pi * index / CLIP))


def clip(folder, rate, with_dots):
    """Each frame's packets, with a key frame every second."""
    scene = cv2.resize(real.scenes(folder)["2025_01_22_09-53-41.jpg"][0], (2080, 1170))
    patches, rng = real.cut_outs(folder)[0], np.random.default_rng(0)

    def images():
        for index in range(CLIP):
            image = scene[: SIZE[1], 5 * abs(index - CLIP // 2) :][:, : SIZE[0]]
            image = cv2.add(image, rng.integers(0, 6, image.shape, np.uint8))
            yield real.laid(image, patches, true_dots(index)) if with_dots else image

    bits = str(round(rate * 1e6))
    return video.rtp_frames(images(), g=str(video.RATE), b=bits, maxrate=bits, bufsize=bits)


def decoding_share(frames):
    """Of a core, for FFmpeg's decoder alone, in a loop that never waits."""
    depacketizer, decoder = Depacketizer(), av.CodecContext.create("h264", "r")
    coded = [each.data for frame in frames for packet in frame for each in depacketizer.add(packet)]
    decoder.thread_count, start = 1, time.process_time()
    for data in coded:
        decoder.decode(av.Packet(data))
    return (time.process_time() - start) * video.RATE / CLIP


def live_packets(frames, seconds):
    """The clip again and again, numbered and stamped as one stream."""
    number = 0
    for index in range(seconds * video.RATE):
        stamp, packets = (index * 90_000 // video.RATE).to_bytes(4, "big"), []
        for packet in frames[index % len(frames)]:
            number = (number + 1) % 2**16
            packets.append(packet[:2] + number.to_bytes(2, "big") + stamp + packet[8:])
        yield packets


def stream_to_node(frames, seconds):
    """The node's share of a core, and each answer's delay (s) and whether it has both dots."""
    port, answers = video.free_port(), []

    def note(message):
        dots = messages.dots_sample(message)
        answers.append((time.time() - dots.t, np.isfinite(dots.pixels).sum() == 4))

    with Graph() as graph, video.udp_socket() as pilot:
        params = {
            "video.source": f"udp://{video.HOST}:{port}",
            "video.forward": f"udp://{video.HOST}:{pilot.getsockname()[1]}",
            "video.delay": 0.0,
        }
        node = graph.start("distance_keeping.ros.laser_node", params)
        graph.diagnostics("laser_node")
        graph.probe.create_subscription(PolygonStamped, "laser/dots", note, 100)
        process, started = psutil.Process(node.process.pid), time.monotonic()
        for index, packets in enumerate(live_packets(frames, WARM_UP + seconds)):
            if index == WARM_UP * video.RATE:
                before = sum(process.cpu_times()[:2])
                answers.clear()
            while (wait := started + index / video.RATE - time.monotonic()) > 0:
                graph.spin(wait)
            video.send(packets, port)
        share = (sum(process.cpu_times()[:2]) - before) / seconds
        return share, np.reshape(answers, (-1, 2)), graph.diagnostics("laser_node")


def cpu(title, frames, seconds):
    megabits = 8e-6 * sum(len(packet) for frame in frames for packet in frame) * video.RATE / CLIP
    peer, (share, answers, report) = decoding_share(frames), stream_to_node(frames, seconds)
    delays, found = answers.T
    print(
        f"{title}, {megabits:.1f} Mbit/s: {share:.2f} of a core, {share / peer:.1f} times the "
        f"decoder alone; {len(answers) / seconds:.1f} answers a second, {found.mean():.0%} with "
        f"a pair, {1e3 * np.median(delays):.0f} ms after arrival; "
        f"{report['lost_packets']} packets lost"
    )


def loss(frames, seconds, share):
    """Every packet is lost with the chance `share`. Every third picture is tracked."""
    depacketizer, decoder, tracker = Depacketizer(), Decoder(Codec("h264")), DotTracker()
    rng, given, errors = np.random.default_rng(0), 0, []
    for index, packets in enumerate(live_packets(frames, seconds)):
        heard = (packet for packet in packets if rng.random() >= share)
        for coded in (frame for packet in heard for frame in depacketizer.add(packet)):
            if result := decoder.decode(coded, index / video.RATE):
                given += 1
                if given % 3 == 0:
                    tracker.track(0.0, result.picture.to_ndarray(format="bgr24"))
                    errors += list(np.subtract(tracker.raw_pixels or np.nan, true_dots(index)))
    distances = np.linalg.norm(np.reshape(errors, (-1, 2)), axis=1)
    print(
        f"{share:.1%} of packets lost: {given / seconds / video.RATE:.0%} of pictures given, "
        f"{np.isfinite(distances).mean():.0%} of their dots found, "
        f"{np.sqrt(np.nanmean(distances**2)):.1f} px RMS, {np.nanmax(distances):.1f} at worst"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["cpu", "loss"])
    parser.add_argument("--seconds", type=int, default=20)
    parser.add_argument("--rate", type=float, default=10.0)
    args = parser.parse_args()
    cv2.setNumThreads(1)
    folder = Path(os.environ.get("DISTANCE_KEEPING_DATA", "../shared/data")) / "laser_dots"
    frames = clip(folder, args.rate, with_dots=True)
    if "cpu" in args.parts:
        cpu("dots in view", frames, args.seconds)
        cpu("no dots", clip(folder, args.rate, with_dots=False), args.seconds)
    if "loss" in args.parts:
        for share in (0.0, 0.001, 0.01):
            loss(frames, args.seconds, share)


if __name__ == "__main__":
    main()
