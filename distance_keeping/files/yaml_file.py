"""Reading YAML into plain data, within stated limits, with errors that give file and line.

PyYAML parses; the values are built here, because its own rules read `1e-3` as text, `1:30` as 90
and the key `no` as false, and let a repeated key silently win. Numbers follow ROS 2 instead.
"""

import math
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import yaml

from distance_keeping.errors import InputError, suggestion
from distance_keeping.files.text import open_text

MAX_CHARACTERS = 4_000_000
MAX_DEPTH = 32
MAX_VALUES = 500_000
"""Counted with every alias expanded."""

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = {_TAG + name for name in ("str", "int", "float", "bool", "null", "seq", "map")}
_WORDS = {
    **dict.fromkeys(("true", "yes", "on"), True),
    **dict.fromkeys(("false", "no", "off"), False),
    **dict.fromkeys(("", "~", "null"), None),
}
_INTEGERS = (
    (re.compile(r"[-+]?0[0-7]{1,99}"), 8),
    (re.compile(r"[-+]?(0|[1-9][0-9]{0,99})"), 10),
    (re.compile(r"[-+]?0[xX][0-9a-fA-F]{1,99}"), 16),
)
_FLOAT = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.inf|\.nan", re.IGNORECASE)
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]")


class YamlMapping(dict[str, Any]):
    """A mapping that remembers where each of its keys stands."""

    def __init__(self) -> None:
        super().__init__()
        self.places: dict[str, str] = {}

    def leaves(self, prefix: str = "") -> Iterator[tuple[str, Any, str]]:
        """The dotted name, value and place ("FILE, line N") of all that is not itself a mapping."""
        for key, value in self.items():
            if isinstance(value, YamlMapping):
                yield from value.leaves(f"{prefix}{key}.")
            else:
                yield prefix + key, value, self.places[key]

    def flattened(self) -> "YamlMapping":
        """One level of dotted names. A name given both nested and dotted is refused."""
        flat = YamlMapping()
        for name, value, place in self.leaves():
            flat.add(name, value, place)
        return flat

    def add(self, key: str, value: Any, place: str) -> None:
        """Add a key that must be new."""
        if key in self:
            raise InputError(f"{place}: '{key}' is given twice; see also {self.places[key]}")
        self[key] = value
        self.places[key] = place


def read_yaml(path: str | Path) -> Any:
    """The one document in a file, or None. Mappings are `YamlMapping`, keyed by text."""
    with open_text(path) as file:
        text = file.read(MAX_CHARACTERS + 1)
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{path}: longer than the limit of {MAX_CHARACTERS:,} characters for YAML")
    if control := _FORBIDDEN.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{path}, line {line}: not YAML: it holds the character {control[0]!r}")
    # Text pasted from a web page is indented with no-break spaces.
    text = text.replace("\xa0", " ")
    try:
        return _Builder(path, yaml.parse(text, Loader=_PARSER)).document()
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_message(path, text, error)) from error
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{path}: not valid YAML: {error}") from error


def _syntax_message(path: str | Path, text: str, error: yaml.MarkedYAMLError) -> str:
    row = error.problem_mark.line if error.problem_mark else 0
    cause = str(error.problem)
    line = "".join(text.split("\n")[row : row + 1])
    if line.startswith("```"):
        cause = "remove the ``` lines of the Markdown that it was copied from"
    elif re.match(r" *\t", line):
        cause = "it is indented with a tab; use spaces"
    elif error.context and error.context_mark and error.context_mark.line != row:
        cause += f" {error.context} that starts on line {error.context_mark.line + 1}"
    return f"{path}, line {row + 1}: not valid YAML: {cause}"


def _scalar(event: yaml.ScalarEvent) -> Any:
    text = event.value
    if event.tag == _TAG + "str" or (event.style and not event.tag):
        return text
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    for pattern, base in _INTEGERS:
        if pattern.fullmatch(text):
            return int(text, base)
    if _FLOAT.fullmatch(text):
        return float(text)
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace(".", ""))
    return text


class _Builder:
    """Turns parser events into values, counting as it goes so that a refusal comes early."""

    def __init__(self, path: str | Path, events: Iterator[Any]) -> None:
        self._path = path
        self._events = events
        self._count = 0
        self._deepest = 0
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # value, count and depth within it

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, 0)) is not None:
                if found is not None:
                    raise self._error(event, "a second document starts here; keep one in a file")
                found = value
        return found

    def _place(self, event: Any) -> str:
        return f"{self._path}, line {event.start_mark.line + 1}"

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._place(event)}: {cause}")

    def _spend(self, event: Any, count: int, depth: int) -> None:
        self._count += count
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise self._error(event, f"nested deeper than the limit of {MAX_DEPTH} levels")
        if self._count > MAX_VALUES:
            raise self._error(event, f"over the limit of {MAX_VALUES:,} values, aliases expanded")

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"the alias *{event.anchor} has no whole anchor before it")
            value, count, height = self._anchors[event.anchor]
            self._spend(event, count, depth + height)
            return value
        if event.tag and event.tag not in _PLAIN_TAGS:
            raise self._error(event, f"the tag {event.tag} is not supported")
        count_before, deepest_before = self._count, self._deepest
        self._deepest = 0
        self._spend(event, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._children()]
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - count_before, self._deepest - depth
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> YamlMapping:
        mapping = YamlMapping()
        bases = []
        for key in self._children():
            if not isinstance(key, yaml.ScalarEvent):
                raise self._error(key, "a key must be a plain name")
            value = self._value(next(self._events), depth)
            if key.value == "<<":
                bases += value if isinstance(value, list) else [value]
                if not all(isinstance(base, YamlMapping) for base in bases):
                    raise self._error(key, "only mappings can be merged with <<")
            else:
                mapping.add(key.value, value, self._place(key))
        for base in bases:
            for name in base:
                if name not in mapping:
                    mapping.add(name, base[name], base.places[name])
        return mapping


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
