"""Bags of a still IMU, written by other libraries than ours where they can be."""

from mcap.writer import CompressionType, Writer
from rosbags import rosbag1, rosbag2

from distance_keeping.logs import open_log
from distance_keeping.logs.bags.bag import Bag
from distance_keeping.logs.encode import to_message
from distance_keeping.logs.standard_types import typestore
from distance_keeping.samples import ImuSample

IMU = "sensor_msgs/msg/Imu"


def imu_samples(count, start=0):
    return [ImuSample(float(i), (i / 7, 0.0, 0.0), (0.0, 0.0, 9.81)) for i in range(start, count)]


def cdr(sample):
    message = to_message(sample)
    return bytes(typestore().serialize_cdr(message, message.__msgtype__))


def read(path, kinds=("imu",)):
    """The samples, and the notes as one text."""
    with open_log(path) as log:
        samples = list(log.samples(kinds))
        if isinstance(log, Bag):  # Every test of a bag thus holds its two readers equal.
            assert repr([s for block in log.blocks(kinds) for s in block.samples()]) == repr(
                samples
            )
        return samples, " ".join(log.notes)


def write_mcap(path, samples, compression="ZSTD", **options):
    """With no type definition, and with a topic of an unparsable type."""
    options = {"chunk_size": 10_000, "compression": CompressionType[compression]} | options
    with path.open("wb") as file:
        writer = Writer(file, **options)
        writer.start("ros2")
        imu = writer.register_channel("/imu/data_raw", "cdr", writer.register_schema(IMU, "", b""))
        odd = writer.register_channel("/odd", "cdr", writer.register_schema("a/b/C", "x", b"\xff{"))
        writer.add_message(odd, 0, b"?", 0)
        for sample in samples:
            writer.add_message(imu, int(sample.t * 1e9), cdr(sample), 0)
        writer.finish()
    return path


def write_sqlite(path, samples):
    folder = path.with_name("unfinished")
    with rosbag2.Writer(folder, version=8) as writer:
        connection = writer.add_connection("/imu/data_raw", IMU, typestore=typestore())
        for sample in samples:
            writer.write(connection, int(sample.t * 1e9), cdr(sample))
    return (folder / "unfinished.db3").rename(path)


def write_ros1(path, samples, compression=None):
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 10_000
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    with writer:
        connection = writer.add_connection("/imu/data_raw", IMU, typestore=typestore(ros1=True))
        for sample in samples:
            message = to_message(sample)
            message.header.seq = 0
            data = typestore(ros1=True).serialize_ros1(message, IMU)
            writer.write(connection, int(sample.t * 1e9), data)
    return path
