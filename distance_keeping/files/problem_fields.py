"""The checked fields of a problem file. Each error names the file and line."""

import math
from collections.abc import Collection

from distance_keeping.errors import InputError, suggestion
from distance_keeping.files.yaml_file import YamlMapping


def check_keys(
    mapping: YamlMapping,
    place: str,
    owner: str,
    required: Collection[str],
    optional: Collection[str],
) -> None:
    """Refuse a key that is unknown or missing."""
    valid = [*required, *optional]
    for key in mapping:
        if key not in required and key not in optional:
            raise InputError(
                f"{mapping.places[key]}: '{key}' is unknown in {owner}{suggestion(key, valid)}"
            )
    for key in required:
        if key not in mapping:
            raise InputError(f"{place}: {owner} lacks '{key}'")


def section(parent: YamlMapping, key: str, example: str) -> YamlMapping:
    """The mapping under `key`, which is empty if the key is absent."""
    value = parent.get(key, YamlMapping())
    if not isinstance(value, YamlMapping):
        raise InputError(f"{parent.places[key]}: {key} must be a mapping, such as {example}")
    return value


def number(parent: YamlMapping, key: str, label: str = "") -> float:
    """The finite number under `key`, which an error calls `label`."""
    value = parent[key]
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        shown = "empty" if value is None else repr(value)[:40]
        raise InputError(
            f"{parent.places[key]}: {label or key} must be a finite number, not {shown}"
        )
    if value and not 1e-50 < abs(value) < 1e50:
        raise InputError(f"{parent.places[key]}: {label or key} is beyond 1e-50 to 1e50 in size")
    return float(value)
