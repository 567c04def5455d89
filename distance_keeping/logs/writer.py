"""Writing ROS 2 bags in MCAP, with no ROS installed, and the parameters that they carry."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from types import TracebackType

from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)

from distance_keeping.errors import InputError
from distance_keeping.files.parameters import check_version, checked_value, node_name
from distance_keeping.files.text import write_text
from distance_keeping.files.yaml_file import read_yaml
from distance_keeping.logs.bags.files import METADATA
from distance_keeping.logs.encode import to_message
from distance_keeping.logs.log import Sample
from distance_keeping.logs.standard_types import typestore
from distance_keeping.params import catalog
from distance_keeping.params.declare import Parameters, Value
from distance_keeping.samples import seconds_to_stamp

FORMAT_VERSION = 1
"""Of the meaning that our topics have. Stored in the bag's custom data."""

LATCHED_TOPICS = (
    "control_mode",
    "engaged",
    "hold_obstacle",
    "hold_reason",
    "hold_setpoint",
    "tf_static",
    "vehicle_model",
)
"""Offered as transient local, so that a late subscriber gets the last message."""

KEY = "distance_keeping_parameters"
"""In the bag's custom data, whose values must be text."""

_UNFINISHED = "parameters.json"
"""The same text, in the folder of a bag that is still being written, or that lost its power."""

_LAST_STAMP = 2**31 - 1
_FOREVER = QosTime(9_223_372_036, 854_775_807)  # RMW_DURATION_INFINITE


class BagWriter:
    """A context manager that makes `folder`, which must not exist, into a bag.

    The bag is completed even when an exception ends the block, so Ctrl-C loses nothing.
    Its metadata carries `parameters`, which `replay` starts from.
    """

    def __init__(self, folder: Path | str, parameters: Sequence[Parameters] = ()) -> None:
        # Most commands only read, and start sooner without this.
        from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

        folder = Path(folder)
        if folder.exists():
            raise InputError(f"{folder}: exists already, and a bag is never overwritten")
        # Version 8 keeps QoS as text, which Humble needs and Jazzy still reads.
        self._writer = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        self._writer.set_custom_data("distance_keeping_format", str(FORMAT_VERSION))
        if parameters:
            self._writer.set_custom_data(KEY, encode_parameters(parameters))
        self._connections: dict[tuple[str, str], Connection] = {}

    def __enter__(self) -> "BagWriter":
        try:
            self._writer.open()
        except OSError as error:
            raise InputError(f"{self._writer.path}: cannot be made: {error.strerror}") from error
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._writer.close()
        (self._writer.path / _UNFINISHED).unlink(missing_ok=True)

    def carry(self, parameters: Sequence[Parameters]) -> None:
        """Replace the parameters of an open bag. They are kept even if it is never completed."""
        text = encode_parameters(parameters)
        self._writer.set_custom_data(KEY, text)
        write_text(self._writer.path / _UNFINISHED, text)

    def write_raw(self, topic: str, type_name: str, time_ns: int, cdr_bytes: bytes) -> None:
        """Record a serialised message of a standard type, such as `sensor_msgs/msg/Imu`."""
        key = "/" + topic.lstrip("/"), type_name
        if key not in self._connections:
            self._connections[key] = self._writer.add_connection(
                *key, typestore=typestore(), offered_qos_profiles=[_offered_qos(topic)]
            )
        self._writer.write(self._connections[key], time_ns, cdr_bytes)

    def write(self, topic: str, sample: Sample, recorded_at: float | None = None) -> None:
        """Record a sample as the message that a node would publish.

        It is recorded at its stamp, unless `recorded_at` (s) says that it came later.
        """
        if not abs(sample.t) < _LAST_STAMP:
            raise InputError(f"a bag cannot hold the stamp {sample.t} s: ROS 2 counts to 2038")
        message = to_message(sample)
        sec, nanosec = seconds_to_stamp(sample.t if recorded_at is None else recorded_at)
        data = bytes(typestore().serialize_cdr(message, message.__msgtype__))
        time_ns = max(0, sec * 1_000_000_000 + nanosec)  # MCAP has no negative times
        self.write_raw(topic, message.__msgtype__, time_ns, data)


def _offered_qos(topic: str) -> Qos:
    """What our nodes offer on a topic, and so what `ros2 bag play` should offer."""
    is_latched = topic.rpartition("/")[2] in LATCHED_TOPICS
    return Qos(
        history=QosHistory.KEEP_LAST,
        depth=1 if is_latched else 1000,
        reliability=QosReliability.RELIABLE,
        durability=QosDurability.TRANSIENT_LOCAL if is_latched else QosDurability.VOLATILE,
        deadline=_FOREVER,
        lifespan=_FOREVER,
        liveliness=QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=_FOREVER,
        avoid_ros_namespace_conventions=False,
    )


def encode_parameters(parameters: Iterable[Parameters]) -> str:
    """The text to store under `KEY`."""
    by_node = {node_name(type(each)): each.values() for each in parameters}
    return json.dumps({"format_version": catalog.FORMAT_VERSION, **by_node})


def carried_parameters(log: Path, kind: type[Parameters]) -> dict[str, Value]:
    """One node's values by name. Empty for a log that carries none."""
    path = log / METADATA
    try:
        if (log / _UNFINISHED).is_file():
            path = log / _UNFINISHED
            text = path.read_text("utf-8", "replace")
        else:
            text = read_yaml(path)["rosbag2_bagfile_information"]["custom_data"][KEY]
    except (InputError, OSError, TypeError, LookupError):  # The reader tells of broken metadata.
        return {}
    place = f"{path}: {KEY}"
    try:
        stored = json.loads(text)
        version, values = stored["format_version"], dict(stored.get(node_name(kind), {}))
    except (ValueError, TypeError, LookupError, RecursionError) as error:
        raise InputError(f"{place}: cannot be read") from error
    check_version(version, catalog.FORMAT_VERSION, place)
    known = kind.declarations()
    return {name: checked_value(known, name, value, place) for name, value in values.items()}
