import contextlib
import random
import struct

import numpy as np
import pytest
from pymavlink.dialects.v20 import ardupilotmega as mav
from support.bags import read
from transforms3d.quaternions import quat2mat

from distance_keeping.errors import InputError
from distance_keeping.logs import LogOptions, Role, open_log
from distance_keeping.samples import AttitudeEstimate, FieldSample, ImuSample


def packet(t, system=1, instance=0, *, mavlink1=False, signed=False):
    link = mav.MAVLink(None, system, 1)
    link.signing.secret_key, link.signing.sign_outgoing = bytes(32), signed
    values = (round(t * 1e6), 0, 0, -1000, system, instance, 0, 200, 0, 400, instance)
    packed = mav.MAVLink_raw_imu_message(*values).pack(link, force_mavlink1=mavlink1)
    return struct.pack(">Q", round((1.7e9 + t) * 1e6)) + packed


def fmt(number, length, name, codes, columns):
    return b"\xa3\x95\x80" + struct.pack("BB4s16s64s", number, length, name, codes, columns)


IMU_FMT = fmt(9, 35, b"IMU", b"Qffffff", b"TimeUS,GyrX,GyrY,GyrZ,AccX,AccY,AccZ")
STAMPS = [i / 50 for i in range(100)]


def row(t, number=9):
    return b"\xa3\x95" + struct.pack("<BQ6f", number, round(t * 1e6), 1, 2, 3, 0, 0, -9.75)


@pytest.fixture(params=["tlog", "bin"])
def records(request):
    if request.param == "tlog":
        return [packet(t) for t in STAMPS]
    return [IMU_FMT + row(0), *map(row, STAMPS[1:])]


@pytest.fixture
def save(tmp_path):
    def write(parts):
        (tmp_path / "log").write_bytes(b"".join(parts))
        return tmp_path / "log"

    return write


def stamps_and_notes(path):
    samples, notes = read(path)
    return [sample.t for sample in samples], notes


def test_a_whole_file_has_no_notes(save, records):
    assert stamps_and_notes(save(records)) == (STAMPS, "")


def test_a_cut_file_gives_its_start(save, records):
    for kept in range(1, len(records[50])):
        stamps, notes = stamps_and_notes(save([*records[:50], records[50][:kept]]))
        assert stamps == STAMPS[:50]
        assert f"cut off or damaged from byte {len(b''.join(records[:50])):,} (1.0 s in)" in notes


@pytest.mark.parametrize("size", [1, 5000, 600_000])
def test_garbage_costs_only_the_message_that_it_breaks(save, records, size, capfd):
    garbage = random.Random(size).randbytes(size)
    stamps, notes = stamps_and_notes(
        save([*records[:50], records[50][:20], garbage, *records[51:]])
    )
    start = len(b"".join(records[:50]))
    assert stamps == STAMPS[:50] + STAMPS[51:]
    assert f"from byte {start:,} to {start + 20 + size:,}" in notes
    assert capfd.readouterr() == ("", "")


def test_a_damaged_start_does_not_hide_the_format(save, records):
    stamps, notes = stamps_and_notes(save([bytes(512), *records]))
    assert stamps == STAMPS
    assert "from byte 0 to 512" in notes


def test_random_damage_gives_a_result_or_a_clear_error(save, records, capfd):
    generator, results = random.Random(1), 0
    for _ in range(150):
        data = bytearray(b"".join(records[:6]))
        for _ in range(3):
            data[generator.randrange(len(data))] = generator.randrange(256)
        with contextlib.suppress(InputError):
            results += bool(read(save([data]), Role)[0])
    assert results > 30
    assert capfd.readouterr() == ("", "")


def test_mavlink_1_signed_and_unknown_packets(save):
    unknown = packet(0)[:15] + b"\xff\xff\x7f" + packet(0)[18:]
    path = save([packet(0, mavlink1=True), unknown, packet(0.02, signed=True), packet(0.04)])
    assert stamps_and_notes(path) == (STAMPS[:3], "")
    assert {s.name: s.count for s in open_log(path).streams} == {"RAW_IMU": 3, "UNKNOWN_8388607": 1}


def test_the_first_imu_is_used_unless_another_is_named(save):
    path = save([packet(t, instance=i) for t in STAMPS for i in (1, 0)])
    assert {sample.gyro[1] for sample in read(path)[0]} == {0.0}
    log = open_log(path, LogOptions({Role.IMU: "RAW_IMU[1]"}))
    assert {sample.gyro[1] for sample in log.samples(["imu"])} == {-0.001}
    with pytest.raises(InputError, match="nearest valid name is 'RAW_IMU"):
        open_log(path, LogOptions({Role.IMU: "RAW"}))


def test_two_vehicles_are_never_mixed(save):
    path = save([packet(t, system) for t in STAMPS for system in (1, 2)])
    with pytest.raises(InputError, match="'1:1/RAW_IMU', '2:1/RAW_IMU'; choose"):
        read(path)
    log = open_log(path, LogOptions({Role.IMU: "2:1/RAW_IMU"}))
    assert {stream.name for stream in log.streams if stream.role} == {"2:1/RAW_IMU"}
    assert len(list(log.samples())) == 200


def test_a_reboot_keeps_its_order_and_is_noted(save):
    stamps, notes = stamps_and_notes(save(map(packet, [90.0, 90.02, 3.0, 3.02])))
    assert stamps == [90.0, 90.02, 3.0, 3.02]
    assert "back from 90.0 s to 3.0 s" in notes


def test_older_firmware_numbers_its_imus_by_name(save):
    second = IMU_FMT[:3] + b"\x0a\x23IMU2" + IMU_FMT[9:]
    (sample,), _ = read(save([IMU_FMT, second, row(1.0, 10), row(2.0)]))
    assert sample[:3] == (2.0, (1.0, -2.0, -3.0), (0.0, 0.0, 9.75))


def sent(t, message, system=1, component=1):
    stamp = struct.pack(">Q", round((1.7e9 + t) * 1e6))
    return stamp + message.pack(mav.MAVLink(None, system, component))


def dive(steps, vehicle=mav.MAV_TYPE_SUBMARINE, start=1.0, **settings):
    """A record for each row of four steps from neutral. The parameters come last."""
    parts = [sent(start, mav.MAVLink_heartbeat_message(vehicle, 3, 0, 0, 0, 3))]
    for index, row in enumerate(steps):
        t, widths = start + index / 10, [1500 + step for step in row]
        servos = mav.MAVLink_servo_output_raw_message(round(t * 1e6) % 2**32, 0, *widths, *[0] * 4)
        parts += [packet(t), sent(t, servos)]
    values = (mav.MAVLink_param_value_message(k.encode(), v, 9, 1, 0) for k, v in settings.items())
    return [*parts, *(sent(start, message) for message in values)]


AHEAD, LEFT, SIDEWAYS = (-400, -400, 400, 400), (-400, 400, 400, -400), (200, -200, 200, -200)
REVERSED = {f"MOT_{n}_DIRECTION": -1 if n == 1 else 1 for n in (1, 2, 3, 4)}


def test_thrust_comes_from_the_pulses_by_each_motors_direction(save):
    steps = [(-first, *rest) for first, *rest in (AHEAD, LEFT, SIDEWAYS, (-30, -30, 30, 30))]
    wrenches, notes = read(save(dive(steps, start=5000.0, **REVERSED)), ["wrench"])
    expected = [(5000.0, 88, 0), (5000.1, 0, 22), (5000.2, 0, 0), (5000.3, 0, 0)]
    assert np.allclose(wrenches, expected, rtol=0) and not notes


@pytest.mark.parametrize(
    ("parts", "has_thrust", "note"),
    [
        (dive([SIDEWAYS]), True, "no thruster reversed"),
        (dive([(-200, -200, 200, -200)]), False, "some thrusters are reversed"),
        (dive([AHEAD], FRAME_CONFIG=4), False, "FRAME_CONFIG is 4"),
        (dive([AHEAD], mav.MAV_TYPE_QUADROTOR), False, ""),
    ],
)
def test_thrust_is_not_guessed(save, parts, has_thrust, note):
    wrenches, notes = read(save(parts), ["wrench"])
    assert bool(wrenches) == has_thrust and note in notes


def test_an_altimeter_is_not_the_wall_unless_it_is_named(save):
    def echo(t, orientation, distance, **sender):
        message = mav.MAVLink_distance_sensor_message(
            7000, 20, 5000, distance, 1, 0, orientation, 0
        )
        return sent(t, message, **sender)

    ping = [packet(1.0), echo(1.25, 25, 300, component=194)]
    ranges, notes = read(save(ping), ["range"])
    assert not ranges and "--topic 'range=DISTANCE_SENSOR'" in notes
    named = open_log(save(ping), LogOptions({Role.RANGE: "DISTANCE_SENSOR"}))
    assert list(named.samples(["range"])) == [(1.25, 3.0)]  # On the autopilot's clock.
    ranges, _ = read(save([*ping, echo(7, 0, 150), echo(7, 25, 300), echo(7, 0, 5000)]), ["range"])
    assert np.array_equal(ranges, [(7, 1.5), (7, np.nan)], equal_nan=True)


def test_a_dataflash_log_gives_thrust_and_range(save):
    def record(number, layout, *values):
        return b"\xa3\x95" + struct.pack(f"<BQ{layout}", number, 2_000_000, *values)

    parts = [
        fmt(1, 31, b"PARM", b"QNf", b"TimeUS,Name,Value"),
        fmt(2, 19, b"RCOU", b"QHHHH", b"TimeUS,C1,C2,C3,C4"),
        fmt(3, 16, b"RFND", b"QBCBB", b"TimeUS,Instance,Dist,Stat,Orient"),
        *(record(1, "16sf", k.encode(), v) for k, v in {"FRAME_CONFIG": 2, **REVERSED}.items()),
        record(2, "4H", 1900, 1100, 1900, 1900),
        record(3, "BHBB", 0, 900, 4, 25),
        record(3, "BHBB", 1, 150, 4, 0),
    ]
    assert read(save(parts), Role) == ([(2.0, 88.0, 0.0), (2.0, 1.5)], "")


def test_a_ulog_that_ends_within_a_damaged_message_is_refused_and_does_not_hang(tmp_path):
    path = tmp_path / "cut.ulg"
    path.write_bytes(bytes.fromhex("554c6f6701123501 261ab4f726f73f00 040000697265"))
    with pytest.raises(InputError, match="ends within a damaged message"):
        open_log(path)


def test_a_ulog_gives_the_samples_of_its_export(data, capfd):
    samples, _ = read(data / "exports/px4.ulg", Role)
    imu, field, attitude = (
        [each for each in samples if type(each) is kind]
        for kind in (ImuSample, FieldSample, AttitudeEstimate)
    )
    exported, _ = read(data / "exports/px4_ulog2csv.csv")
    assert np.allclose(*([(s.t, *s.gyro, *s.accel) for s in each] for each in (imu, exported)))
    # The recorded attitude turns gravity to up, and the field to about north.
    to_world = quat2mat(attitude[-1].orientation)
    assert to_world @ imu[-1].accel == pytest.approx((0, 0, 9.6), abs=0.3)
    east, north, _ = to_world @ field[-1].field
    assert north > 3 * abs(east)
    assert capfd.readouterr() == ("", "")
