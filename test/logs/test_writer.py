import math

import pytest
import yaml
from mcap.reader import make_reader
from rosbags.highlevel import AnyReader
from support.bags import cdr, imu_samples, read

from distance_keeping import samples as s
from distance_keeping.errors import InputError
from distance_keeping.logs import BagWriter, Role

NAN, V, Q = math.nan, (1.0, 2.0, 3.0), (0.5, -0.5, 0.5, 0.5)
COVARIANCE = tuple(map(float, range(9)))
ROWS = [
    ("imu/data_raw", "imu_message", s.ImuSample(1.5, V, V[::-1])),
    ("imu/data_raw", "imu_message", s.ImuSample(1.5, V, V, Q)),
    ("imu/mag", "field_message", s.FieldSample(1.5, V)),
    ("compass", "heading_message", s.HeadingSample(1.5, 0.0)),
    ("laser/dots", "dots_message", s.DotsSample(1.5, ((1.0, 2.0), (3.0, 4.0)))),
    ("wall/measured", "fix_message", s.WallFix(1.5, 2.0, 0.25, 0.1, 0.2, 0.05)),
    ("wall/measured", "fix_message", s.WallFix(1.5, 2.0, NAN, 0.1)),
    ("cmd_wrench", "wrench_message", s.Wrench(1.5, 3.0, 4.0)),
    ("distance_setpoint", "setpoint_message", s.Setpoint(1.5, 1.0)),
    ("vehicle_model", "model_message", s.ModelUpdate(1.5, {"vehicle.yaw.inertia": 1 / 3})),
    ("wall/odometry", "odometry_message", s.WallEstimate(1.5, 2.0, 0.25, *V, *V)),
    ("truth/odometry", "truth_message", s.Truth(1.5, NAN, NAN, V, Q, *V)),
    ("sonar/range", "sonar_message", s.RangeSample(1.5, 1.25)),
    ("dvl/twist", None, s.SpeedSample(1.5, -0.3)),
    ("imu/data", None, s.AttitudeEstimate(1.5, Q, V, V[::-1], (NAN,) * 3, COVARIANCE, V)),
]


def flat(value):
    if isinstance(value, dict):
        return flat(tuple(value.items()))
    return [x for item in value for x in flat(item)] if isinstance(value, tuple) else [value]


@pytest.fixture
def bag(tmp_path):
    with BagWriter(tmp_path / "bag") as writer:
        for topic, _, sample in ROWS:
            writer.write(topic, sample)
    return tmp_path / "bag"


def test_every_sample_type_comes_back(bag):
    samples, notes = read(bag, Role)
    assert not notes
    for sample, (_, _, written) in zip(samples, ROWS, strict=True):
        assert type(sample) is type(written)
        assert flat(sample) == pytest.approx(flat(written), nan_ok=True)


@pytest.mark.parametrize(("converter", "sample"), [row[1:] for row in ROWS if row[1]])
def test_ros_reads_our_bytes_as_the_message_that_a_node_sends(converter, sample):
    serialization = pytest.importorskip("rclpy.serialization")
    from distance_keeping.ros import convert

    live = getattr(convert, converter)(sample)
    assert serialization.deserialize_message(cdr(sample), type(live)) == live


def test_other_readers_find_metadata_index_and_schemas(bag):
    metadata = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert (metadata["version"], metadata["storage_identifier"]) == (8, "mcap")
    assert metadata["custom_data"] == {"distance_keeping_format": "1"}
    with (bag / "bag.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert reader.get_header().profile == "ros2"
        assert [schema.encoding for schema, _, _ in reader.iter_messages()] == ["ros2msg"] * 15
    with AnyReader([bag]) as reader:  # It decodes by the schemas in the file.
        decoded = [reader.deserialize(raw, c.msgtype) for c, _, raw in reader.messages()]
    assert decoded[10].pose.pose.position.x == -2.0


def test_a_player_is_told_which_topics_are_latched(bag):
    metadata = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    topics = [each["topic_metadata"] for each in metadata["topics_with_message_count"]]
    offered = {each["name"]: each["offered_qos_profiles"] for each in topics}
    with (bag / "bag.mcap").open("rb") as file:
        channels = make_reader(file).get_summary().channels.values()
    assert offered == {each.topic: each.metadata["offered_qos_profiles"] for each in channels}
    for name, text in offered.items():  # In rmw's numbers, 1 is reliable and transient local.
        (profile,) = yaml.safe_load(text)
        assert profile["reliability"] == 1
        assert profile["durability"] == (1 if name == "/vehicle_model" else 2)


def test_an_interrupt_leaves_a_whole_bag_that_is_never_overwritten(tmp_path):
    with pytest.raises(KeyboardInterrupt), BagWriter(tmp_path / "bag") as writer:
        writer.write("imu", *imu_samples(1))
        raise KeyboardInterrupt
    with pytest.raises(InputError, match="exists already"):
        BagWriter(tmp_path / "bag")
    assert read(tmp_path / "bag") == (imu_samples(1), "")
