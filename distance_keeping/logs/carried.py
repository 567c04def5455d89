"""The parameters that a bag of ours carries in its metadata: those that its estimators ran with."""

import json
from collections.abc import Iterable
from pathlib import Path

from distance_keeping.errors import InputError
from distance_keeping.files.parameters import check_version, checked_value, node_name
from distance_keeping.files.yaml_file import read_yaml
from distance_keeping.logs.bags.files import METADATA
from distance_keeping.params.catalog import FORMAT_VERSION
from distance_keeping.params.declare import Parameters, Value

KEY = "distance_keeping_parameters"
"""In the bag's custom data, whose values must be text."""


def encode_parameters(parameters: Iterable[Parameters]) -> str:
    """The text to store under `KEY`."""
    by_node = {node_name(type(each)): each.values() for each in parameters}
    return json.dumps({"format_version": FORMAT_VERSION, **by_node})


def carried_parameters(log: Path, kind: type[Parameters]) -> dict[str, Value]:
    """One node's values by name. Empty for a log that carries none."""
    path = log / METADATA
    try:
        text = read_yaml(path)["rosbag2_bagfile_information"]["custom_data"][KEY]
    except (InputError, OSError, TypeError, LookupError):  # The reader tells of broken metadata.
        return {}
    place = f"{path}: {KEY}"
    try:
        stored = json.loads(text)
        version, values = stored["format_version"], dict(stored.get(node_name(kind), {}))
    except (ValueError, TypeError, LookupError, RecursionError) as error:
        raise InputError(f"{place}: cannot be read") from error
    check_version(version, FORMAT_VERSION, place)
    known = kind.declarations()
    return {name: checked_value(known, name, value, place) for name, value in values.items()}
