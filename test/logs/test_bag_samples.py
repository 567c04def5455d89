import math

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from support.bags import IMU, cdr, imu_samples, read

from distance_keeping import messages
from distance_keeping.errors import InputError
from distance_keeping.logs import BagWriter, LogOptions, Role, open_log
from distance_keeping.logs.bags.batch import Channel
from distance_keeping.logs.bags.decode import decoder
from distance_keeping.logs.encode import to_message
from distance_keeping.logs.standard_types import typestore
from distance_keeping.samples import DotsSample, FieldSample, HeadingSample, ImuSample, Setpoint

STILL = ImuSample(1.0, (0.0, 0.0, 0.0), (0.0, 0.0, 9.81))
FIELD = FieldSample(1.0, (0.0, 2e-5, -4e-5))
DOTS = "geometry_msgs/msg/PolygonStamped"
CONVERT = {
    IMU: messages.imu_sample,
    "sensor_msgs/msg/MagneticField": messages.field_sample,
    DOTS: messages.dots_sample,
}


def write(folder, rows):
    with BagWriter(folder / "bag") as writer:
        for row in rows:
            writer.write(*row)
    return folder / "bag"


@pytest.mark.parametrize("little_endian", [True, False])
def test_unpacking_agrees_with_rosbags_for_every_alignment(tmp_path, little_endian):
    generator, expected = np.random.default_rng(1), []
    with BagWriter(tmp_path / "bag") as writer:
        for length in range(18):
            v = generator.normal(size=13).tolist()
            imu = ImuSample(-1.25, v[:3], v[3:6], v[6:10] if length % 3 else None)
            field, dots = (
                FieldSample(1.7e9 + v[0], v[10:]),
                DotsSample(v[0], [v[:2]] * (length % 5)),
            )
            for topic, sample in (("imu", imu), ("mag", field), ("laser/dots", dots)):
                message = to_message(sample)
                message.header.frame_id, kind = "f" * length, message.__msgtype__
                raw = typestore().serialize_cdr(message, kind, little_endian=little_endian)
                writer.write_raw(topic, kind, length, bytes(raw))
                expected.append(CONVERT[kind](typestore().deserialize_cdr(raw, kind)))
    assert read(tmp_path / "bag", ["imu", "field", "dots"]) == (expected, "")


def test_dots_in_ros1_agree_with_rosbags():
    message, kind = to_message(DotsSample(1.5, ((1.0, 2.0), (3.0, 4.5)))), DOTS
    message.header.seq, message.header.frame_id = 7, "odd"
    raw = bytes(typestore(ros1=True).serialize_ros1(message, kind))
    assert decoder(Role.DOTS, Channel("dots", kind, "ros1"))(raw) == messages.dots_sample(message)


@pytest.mark.parametrize("spoilt", [None, "imu", "compass"])
def test_long_runs_of_messages_give_every_sample(tmp_path, spoilt):
    expected = []
    with BagWriter(tmp_path / "bag") as writer:
        for imu in imu_samples(5000):
            others = {"compass": HeadingSample(imu.t, 0.0), "laser/dots": DotsSample(imu.t, ())}
            for topic, sample in ({"imu": imu} | (others if imu.t % 7 == 0 else {})).items():
                writer.write(topic, sample)
                expected += [sample] * (topic != "laser/dots")
                if topic == spoilt and imu.t == 3500:
                    writer.write_raw(topic, to_message(sample).__msgtype__, 3500 * 10**9, b"?")
    samples, notes = read(tmp_path / "bag", ["imu", "compass"])
    assert samples == expected
    assert notes.startswith("1 of the messages") if spoilt else not notes


def test_a_real_ros1_bag_agrees_with_rosbags(data):
    path = data / "ros1/ardrone_imu.bag"
    with AnyReader([path]) as reader:
        expected = [
            CONVERT[c.msgtype](reader.deserialize(raw, c.msgtype))
            for c, _, raw in reader.messages()
        ]
    samples, _ = read(path, Role)
    for kind in (ImuSample, FieldSample):
        assert [s for s in samples if type(s) is kind] == [s for s in expected if type(s) is kind]


@pytest.mark.parametrize(
    ("topics", "roles"),
    [
        (["/any/name"], ["imu"]),
        (["/imu/data"], ["imu"]),
        (["/camera/imu", "/rov/imu/data"], [None, "imu"]),
        (["/mavros/imu/data", "/mavros/imu/data_raw"], ["attitude", "imu"]),
        (["/imu/data", "/imu/data_raw", "/mavros/imu/data"], ["attitude", "imu", None]),
    ],
)
def test_roles_follow_type_and_usual_name(tmp_path, topics, roles):
    log = open_log(write(tmp_path, [(topic, STILL) for topic in topics]))
    assert [stream.role for stream in log.streams] == roles


def test_rival_topics_are_listed_and_can_be_chosen(tmp_path):
    other = STILL._replace(t=1.5), FIELD._replace(t=1.5)
    topics = ["a/imu/data_raw", "a/imu/mag", "b/imu/data_raw", "b/imu/mag"]
    bag = write(tmp_path, zip(topics, (STILL, FIELD, *other), strict=True))
    assert len(list(open_log(bag).scan())) == 4
    with pytest.raises(InputError, match=r"/a/imu/data_raw.*/b/imu/data_raw.*--topic imu=NAME"):
        open_log(bag).samples([Role.IMU])
    options = LogOptions.from_arguments(["imu=b/imu/data_raw"])
    assert tuple(open_log(bag, options).samples()) == other


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ("imu", "expected ROLE=NAME"),
        ("feld=/mag", "nearest valid name is 'field'"),
        ("field=/mog", "nearest valid name is '/mag'"),
        ("imu=/mag", "must be a sensor_msgs/msg/Imu"),
    ],
)
def test_a_wrong_choice_is_explained(tmp_path, argument, cause):
    with pytest.raises(InputError, match=cause):
        open_log(write(tmp_path, [("mag", FIELD)]), LogOptions.from_arguments([argument]))


def test_unstamped_messages_join_the_time_base_of_the_imu(tmp_path):
    rows = [
        ("distance_setpoint", Setpoint(999.5, 1.0)),
        ("imu", STILL._replace(t=5.0), 1000.0),
        ("laser/dots", DotsSample(4.5, ()), 1000.125),
        ("mavros/global_position/compass_hdg", HeadingSample(1000.25, 0.0)),
    ]
    samples, _ = read(write(tmp_path, rows), ["compass", "setpoint"])
    assert samples == [Setpoint(4.5, 1.0), HeadingSample(5.0, 0.0)]


def test_without_an_imu_the_compass_advances_between_slow_stamps(tmp_path):
    rows = [("laser/dots", DotsSample(5.0, ()), 1000.0)]
    rows += [("compass", HeadingSample(t, 0.0)) for t in (1000.25, 1000.5)]
    assert [s.t for s in read(write(tmp_path, rows), ["compass"])[0]] == [5.25, 5.5]


def test_with_no_stamps_at_all_the_record_time_serves(tmp_path):
    heading = HeadingSample(7.5, math.pi / 2)
    assert read(write(tmp_path, [("compass", heading)]), Role) == ([heading], "")


def test_a_clock_set_back_does_not_shuffle_the_log(tmp_path):
    rows = [row for s in imu_samples(5) for row in (("imu", s), ("mag", FIELD._replace(t=s.t)))] * 2
    assert read(write(tmp_path, rows), Role)[0] == [sample for _, sample in rows]


def test_a_bag_written_topic_by_topic_is_merged_by_time(tmp_path):
    rows = [("imu", sample) for sample in imu_samples(5)]
    rows += [("mag", FIELD._replace(t=t)) for t in (0.5, 2.5)]
    assert [s.t for s in read(write(tmp_path, rows), Role)[0]] == [0, 0.5, 1, 2, 2.5, 3, 4]


def test_undecodable_messages_are_counted_and_skipped(tmp_path):
    dots = DotsSample(1.0, ((1.0, 2.0),))
    with BagWriter(tmp_path / "bag") as writer:
        for topic, sample in (("imu", STILL), ("laser/dots", dots)):
            whole = cdr(sample)
            for raw in (b"", whole[:-5], whole[:12] + b"\xff" * 400, whole):
                writer.write_raw(topic, to_message(sample).__msgtype__, 0, raw)
    samples, notes = read(tmp_path / "bag", Role)
    assert samples == [STILL, dots]
    assert notes.count("3 of the messages") == 2


@pytest.mark.parametrize("topic", ["/imu/mag", "/imu/rpy"])
def test_a_vector_is_a_field_only_under_a_usual_name(tmp_path, topic):
    kind, field = "geometry_msgs/msg/Vector3Stamped", to_message(FIELD)
    vector = typestore().types[kind](field.header, field.magnetic_field)
    with BagWriter(tmp_path / "bag") as writer:
        writer.write_raw(topic, kind, 0, bytes(typestore().serialize_cdr(vector, kind)))
    assert read(tmp_path / "bag", ["field"])[0] == ([FIELD] if topic == "/imu/mag" else [])


@pytest.mark.parametrize("plugin", ["imu", "mavros"])
def test_mavros_beside_a_camera_and_a_second_vehicle(tmp_path, plugin):
    ours = {
        f"/mavros/{plugin}/data_raw": STILL,
        f"/mavros/{plugin}/data": STILL,
        f"/mavros/{plugin}/mag": FIELD,
        "/mavros/global_position/compass_hdg": HeadingSample(1.0, 0.0),
    }
    others = {"/camera/imu": STILL, "/b/global_position/compass_hdg": HeadingSample(1.0, 0.0)}
    with open_log(write(tmp_path, (ours | others).items())) as log:
        roles = {stream.name: stream.role for stream in log.streams if stream.role}
    assert roles == dict(zip(ours, ["imu", "attitude", "field", "compass"], strict=True))
