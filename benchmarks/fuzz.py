"""Coverage-guided fuzzing of our parsers and the MAVLink relay, with Atheris.

    python benchmarks/fuzz.py TARGET [--minutes 10] [--folder results/fuzz]     (from the root)

A file must be read or refused with InputError; a packet must never raise; the relay must pass on
every byte but for two sticks. The first input for each other outcome is kept in FOLDER/found, and
the exit code is then 1. Minutes are of CPU time. A later run goes on from the corpus in FOLDER.
"""

import argparse
import contextlib
import os
import signal
import struct
import sys
import tempfile
import time
import traceback
from pathlib import Path

import atheris

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "test"))


def csv_seeds(folder):
    def rows(pattern, count=6):
        return "".join(pattern.format(i=i, j=2 * i + 10) + "\n" for i in range(count))

    still = "0.01,0,0,0,0,9.8"
    texts = [
        "t,gx,gy,gz,ax,ay,az,yaw,distance,angle,force,moment\n" + rows(f"0.{{j}},{still},1,2,,3,4"),
        "# Sample rate: 50 Hz\ncounter;gx [deg/s];gy;gz;ax (g);ay;az\n"
        + rows("{i};0,5;0;0;0;0;1,01"),
        "Date Time\tmx\tmy\tmz\n\tuT\tuT\tuT\n" + rows("2024-03-25T10:00:{j}.5+01:00\t1\t2\t3"),
        "timestamp,TimeUS,I,GyrX,GyrY,GyrZ,AccX,AccY,AccZ,T\n"
        + rows(f"1.7e9,{{j}}0000,0,{still},20"),
        'secs,nsecs,"Sonar (cm)",qw,qx,qy,qz\n' + rows('5,{j}000000,"150",1,0,0,0') + "Total,9\n",
        ",Gyroscope,,,Accelerometer,,\nTime (ms),X,Y,Z,X,Y,Z\n" + rows(f"{{j}},{still}"),
        rows("{i} -2 3"),
        "name,value,sigma\nfeed,10.2,0.1\nout,10.0,2%\n",
    ]
    return [text.encode() for text in texts] + [texts[0].encode("utf-16")]


def bag_seeds(folder):
    from support import bags, logs

    from distance_keeping import samples

    few = bags.imu_samples(3)
    mixed = [
        *few,
        samples.HeadingSample(2.0, 1.0),
        samples.Wrench(2.0, 1.0, 2.0),
        samples.DotsSample(2.0, ((1.0, 2.0), (3.0, 4.0))),
    ]
    (ours,) = logs.write_bag(folder / "ours", mixed).glob("*.mcap")
    plain = {"compression": "NONE", "enable_crcs": False}
    files = [
        ours,
        bags.write_mcap(folder / "plain", few, **plain),
        bags.write_mcap(folder / "unchunked", few, use_chunking=False, **plain),
        bags.write_mcap(folder / "lz4", few, "LZ4"),
        bags.write_ros1(folder / "ros1", few),
        bags.write_ros1(folder / "bz2", few, "BZ2"),
        bags.write_sqlite(folder / "sqlite", few),
    ]
    return [file.read_bytes() for file in files]


def telemetry():
    """One packet of each kind that the bridge or the tlog reader takes, and the pilot's."""
    from pymavlink.dialects.v20 import ardupilotmega as mav
    from support.autopilot import heartbeat, packet, raw_imu, rc_channels

    own = [
        heartbeat(),
        raw_imu(1.0),
        raw_imu(1.1),
        rc_channels(1500, 1500),
        mav.MAVLink_attitude_message(1000, 0.1, 0.1, 0.1, 0.0, 0.0, 0.0),
        mav.MAVLink_servo_output_raw_message(1000000, 0, *[1550] * 8),
        mav.MAVLink_distance_sensor_message(1000, 20, 5000, 150, 0, 0, 0, 0),
        mav.MAVLink_named_value_float_message(1000, b"PilotGain", 0.5),
        mav.MAVLink_named_value_float_message(1000, b"CamTilt", 0.5),
        mav.MAVLink_statustext_message(4, b"Lost manual control"),
        *(
            mav.MAVLink_param_value_message(name, 1.0, 9, 1, 0)
            for name in (b"FRAME_CONFIG", b"MOT_1_DIRECTION", b"COMPASS_DEC", b"RC4_DZ")
        ),
    ]
    pilot = [heartbeat(vehicle=6), mav.MAVLink_manual_control_message(1, 0, 5, 500, 0, 1)]
    return [*map(packet, own), *(packet(message, 255, 190) for message in pilot)]


def autopilot_seeds(folder):
    def dataflash(number, name, codes, layout, columns, *values):
        size = 3 + struct.calcsize(layout)
        form = struct.pack("BB4s16s64s", number, size, name, codes, columns)
        rows = (struct.pack(layout, 20_000 * i, *values) for i in range(1, 4))
        return b"\xa3\x95\x80" + form + b"".join(b"\xa3\x95" + bytes([number]) + r for r in rows)

    def ulog(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    imu = b"TimeUS,GyrX,GyrY,GyrZ,AccX,AccY,AccZ"
    fields = b"sensor_combined:uint64_t timestamp;float[3] gyro_rad;float[3] accelerometer_m_s2;"
    return [
        b"".join(struct.pack(">Q", 1_700_000_000_000_000) + each for each in telemetry()),
        dataflash(9, b"IMU", b"Qffffff", "<Q6f", imu, 1, 2, 3, 0, 0, -9.8)
        + dataflash(10, b"MAG", b"QBhhh", "<QB3h", b"TimeUS,I,MagX,MagY,MagZ", 0, 1, 2, 3)
        + dataflash(11, b"ATT", b"QccC", "<QhhH", b"TimeUS,Roll,Pitch,Yaw", 1, 2, 3)
        + dataflash(12, b"PARM", b"QNf", "<Q16sf", b"TimeUS,Name,Value", b"FRAME_CONFIG", 1)
        + dataflash(13, b"MSG", b"QZ", "<Q64s", b"TimeUS,Message", b"ArduSub V4.5.0")
        + dataflash(14, b"RCOU", b"QHHHH", "<Q4H", b"TimeUS,C1,C2,C3,C4", *[1550] * 4)
        + dataflash(
            15, b"RFND", b"QBfBB", "<QBfBB", b"TimeUS,Instance,Dist,Stat,Orient", 0, 1, 4, 0
        ),
        b"ULog\x01\x12\x35\x01"
        + bytes(8)
        + ulog(b"F", fields)
        + ulog(b"A", b"\0\0\0sensor_combined")
        + b"".join(ulog(b"D", struct.pack("<HQ6f", 0, t, 1, 2, 3, 0, 0, -9.8)) for t in (1, 9999)),
    ]


def mat_seeds(folder):
    import numpy as np
    from scipy.io import savemat

    broad = {name: np.ones((3, 3)) for name in ("imu_gyr", "imu_acc", "imu_mag")}
    savemat(folder / "a.mat", broad | {"opt_quat": np.ones((3, 4)), "sampling_rate": 100.0})
    savemat(folder / "b.mat", {"vals": np.ones((6, 3), "u2"), "ts": np.arange(3.0)})
    savemat(folder / "c.mat", broad | {"sampling_rate": 1, "note": "a"}, do_compression=True)
    return [file.read_bytes() for file in folder.glob("*.mat")]


def yaml_seeds(folder):
    files = [ROOT / "config/bluerov2.yaml", ROOT / "examples/heat_exchanger/flows.yaml"]
    files += sorted((ROOT / "distance_keeping/sim/scenarios").glob("*.yaml"))
    return [file.read_bytes() for file in files] + [
        b"rov:\n  ekf_node:\n    ros__parameters: &a {filter: paper, control_rate: 1e1}\n"
        b"/**:\n  ros__parameters: {<<: *a, use_mag: no, imu_mount: [0, 0x1, !!float 1_0]}\n",
        b"rosbag2_bagfile_information: {relative_file_paths: [a.mcap], message_count: 3,"
        b' custom_data: {distance_keeping_parameters: \'{"ekf_node": {"filter": "paper"}}\'}}\n',
    ]


def rtp_seeds(folder):
    from distance_keeping.images.video.rtp import CodedFrame, Packetizer

    packets = [*Packetizer().packets(CodedFrame(b"\0\0\1\x67a\0\0\1\x65" + b"b" * 1300, 1.0))]
    return [joined([*packets, packets[0][:12] + b"\x18\0\2\x67a\0\2\x68b"])]


def mavlink_seeds(folder):
    return [joined(telemetry()), *(joined([each]) for each in telemetry())]


def joined(packets):
    return b"|||".join(packets)


def read_log(path):
    from distance_keeping.logs import LogOptions, open_log

    with open_log(path, LogOptions(needs_time=False)) as log:
        one_by_one = list(log.samples())
        assert repr([s for block in log.blocks() for s in block.samples()]) == repr(one_by_one)
        list(log.scan())


def file_readers(target, folder):
    """The file to write each input to, and the functions that must read or refuse it."""
    from support.bags import imu_samples, write_mcap

    from distance_keeping.files.parameters import ParameterFiles
    from distance_keeping.files.problem import read_problem
    from distance_keeping.files.scenarios import load_scenario
    from distance_keeping.logs.writer import carried_parameters
    from distance_keeping.params.catalog import NODES

    if target == "yaml":
        write_mcap(folder / "a.mcap", imu_samples(3))
        return folder / "metadata.yaml", [
            lambda path: [*map(ParameterFiles([path]).resolve, NODES.values())],
            lambda path: carried_parameters(path.parent, NODES["ekf_node"]),
            load_scenario,
            read_problem,
            read_log,
        ]
    (folder / "p.yaml").write_text("measurements: input\nbalances: [{feed: 1, out: -1}]\n")
    as_readings = [lambda _: read_problem(folder / "p.yaml")] if target == "csv" else []
    return folder / "input", [read_log, *as_readings]


def try_rtp(data):
    from distance_keeping.images.video.rtp import Depacketizer, Packetizer

    receiver = Depacketizer()
    for frame in (frame for packet in data.split(b"|||") for frame in receiver.add(packet)):
        assert len(frame.data) <= 2 * len(data)
        list(Packetizer().packets(frame))


def try_mavlink(data):
    """Each piece goes through every side of a relay that is steering, and on to the bridge."""
    from pymavlink.dialects.v20 import ardupilotmega as mav
    from support.autopilot import packet

    from distance_keeping.mavlink import packets
    from distance_keeping.mavlink.bridge import Bridge
    from distance_keeping.mavlink.relay import Offer, Relay
    from distance_keeping.params.ardusub import ArduSubParams

    pieces = [mended(piece) for piece in data.split(b"|||")]
    sent, shown, heard = [], [], []
    relay = Relay(sent.append, shown.append, heard.append, 0.0)
    bridge = Bridge(ArduSubParams().updated({"ardusub.relay_port": 14770 * (len(data) % 2)}))
    for step, piece in enumerate(pieces):
        now = 1.0 + step / 100
        relay.from_node(packet(Offer(now, now + 0.1, 123, -45, 200, 255, 1).message()), now)
        relay.from_station(piece, now)
        assert len(sent[-1]) == len(piece)
        for before, after in zip(packets.split(piece)[0], packets.split(sent[-1])[0], strict=True):
            if before != after:
                old, new = (
                    mav.MAVLink(None).decode(bytearray(p)).to_dict() for p in (before, after)
                )
                assert (
                    new == old | {"x": 123, "r": -45} and max(abs(old["x"]), abs(old["r"])) <= 200
                )
        relay.from_autopilot(piece)
        assert shown[-1] == piece
        sent.clear()
        relay.from_node(piece, now)
        assert not any(map(packets.sticks, sent))
        parser = mav.MAVLink(None)
        parser.robust_parsing = True
        for message in parser.parse_buffer(piece) or ():
            if message.get_type() != "BAD_DATA":
                bridge.receive(message, now, now)
        bridge.set_mode("holding", now)
        for message in bridge.due(now):
            packet(message)
    bridge.status(now)


def mended(piece):
    """A MAVLink 2 packet with its checksum made right, or no change would get past it."""
    from pymavlink.dialects.v20 import ardupilotmega as mav

    kind = mav.mavlink_map.get(int.from_bytes(piece[7:10], "little"))
    if not (kind and piece[:1] == b"\xfd" and piece[1:] and len(piece) == 12 + piece[1]):
        return piece
    return piece[:-2] + struct.pack("<H", mav.x25crc(piece[1:-2] + bytes([kind.crc_extra])).crc)


def mended_tlog(data):
    pieces, start = [], 0
    while data[start + 8 : start + 9] == b"\xfd" and start + 10 < len(data):
        end = start + 20 + data[start + 9]
        pieces += [data[start : start + 8], mended(data[start + 8 : end])]
        start = end
    return b"".join(pieces) + data[start:]


SEEDS = {
    "csv": csv_seeds,
    "bag": bag_seeds,
    "autopilot": autopilot_seeds,
    "mat": mat_seeds,
    "yaml": yaml_seeds,
    "rtp": rtp_seeds,
    "mavlink": mavlink_seeds,
}
WATCHED = {
    "rtp": ["distance_keeping.images.video.rtp"],
    "mavlink": ["distance_keeping.mavlink.bridge"],
    "yaml": ["distance_keeping.files.problem", "distance_keeping.logs"],
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=SEEDS)
    parser.add_argument("--minutes", type=float, default=10.0)
    parser.add_argument("--folder", type=Path, default=Path("results/fuzz"))
    options = parser.parse_args()
    target = options.target
    corpus, found = options.folder / target, options.folder / "found"
    for folder in (corpus, found):
        folder.mkdir(parents=True, exist_ok=True)
    with atheris.instrument_imports(include=["distance_keeping"]):
        for module in WATCHED.get(target, WATCHED["yaml"]):
            __import__(module)
    from distance_keeping.errors import InputError

    scratch = tempfile.TemporaryDirectory()
    seeds, work = Path(scratch.name, "seeds"), Path(scratch.name, "work")
    for folder in (seeds, work):
        folder.mkdir()
    for number, seed in enumerate(SEEDS[target](seeds)):
        (corpus / f"seed{number}").write_bytes(seed)
    on_packets = {"rtp": try_rtp, "mavlink": try_mavlink}.get(target)
    path, readers = (None, []) if on_packets else file_readers(target, work)
    faults, runs, stops, started = set(), 0, [], time.process_time()

    def attempt(function, argument, data, allowed):
        try:
            with contextlib.suppress(allowed):
                function(argument)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            last = [frame for frame in frames if frame.filename.startswith(str(ROOT))][-1]
            name = f"{target}-{type(error).__name__}-{Path(last.filename).stem}-{last.lineno}"
            if name not in faults:
                faults.add(name)
                (found / name).write_bytes(data)
                (found / f"{name}.txt").write_text(traceback.format_exc(), errors="replace")

    def try_input(data):
        nonlocal runs
        runs += 1
        if on_packets:
            attempt(on_packets, data, data, ())
        else:
            path.write_bytes(data := mended_tlog(data))
            for reader in readers:
                attempt(reader, path, data, InputError)
        if (minutes := (time.process_time() - started) / 60) > options.minutes or stops:
            print(f"{target}: {runs} inputs in {minutes:.1f} min;", *sorted(faults) or ["no fault"])
            sys.stdout.flush()
            scratch.cleanup()
            os._exit(int(bool(faults)))

    limits = ["-timeout=120", "-rss_limit_mb=1500", f"-artifact_prefix={found}/{target}-"]
    signal.signal(signal.SIGTERM, lambda *_: stops.append(True))
    atheris.Setup([sys.argv[0], str(corpus), "-handle_term=0", "-verbosity=0", *limits], try_input)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
