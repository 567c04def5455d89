"""Reading and writing standard ROS 2 parameter files, with no ROS installed."""

import contextlib
import json
import numbers
import re
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from distance_keeping.errors import InputError, suggestion
from distance_keeping.files.text import write_text
from distance_keeping.files.yaml_file import YamlMapping, read_yaml
from distance_keeping.params.catalog import FORMAT_VERSION, MADGWICK_ONLY, NODES
from distance_keeping.params.declare import Declaration, Parameters, Value
from distance_keeping.params.frames import FrameParams

_P = TypeVar("_P", bound=Parameters)
_MARKER = "ros__parameters"
_OF_ROS = re.compile(r"use_sim_time|start_type_description_service|qos_overrides\..*")
_WILDCARDS = {"*": r"/\w+", "**": r"(/\w+)*"}
_TYPO_LIKENESS = 0.85
"""Above this, a section is taken for a misspelling of our node rather than for another's node."""


class _Section(NamedTuple):
    path: str | Path
    pattern: tuple[str, ...]
    values: dict[str, Value]
    of_ros: dict[str, Any]
    """ROS's own parameters, which are not checked here."""

    def names(self, node: str) -> bool:
        return self.pattern[-1] in (node, *_WILDCARDS)

    def namespace(self) -> str | None:
        """The one namespace that the section is for; None if it fits several."""
        if self.pattern == ("**",):
            return None
        parents = self.pattern[:-1]
        return None if _WILDCARDS.keys() & parents else "/" + "/".join(parents)

    def matches(self, full_name: str) -> bool:
        parts = (_WILDCARDS.get(part, re.escape("/" + part)) for part in self.pattern)
        return re.fullmatch("".join(parts), full_name) is not None

    def misses(self, node: str, namespace: str) -> bool:
        """Whether the section bears the node's name, and yet ROS would not give it to the node."""
        return self.pattern[-1] == node and not self.matches(_full_name(namespace, node))


class ParameterFiles:
    """Parameter files, checked when read. A later file, or section, overrides an earlier one.

    `namespace` is where the nodes are taken to run. Without it, they run wherever the files put
    them, which must then be one place. `notes` tell what was skipped, or would trouble a node.
    """

    def __init__(self, paths: Iterable[str | Path] = (), namespace: str | None = None) -> None:
        self.notes: list[str] = []
        self.paths = tuple(paths)
        self.namespace = namespace
        self._sections: list[_Section] = []
        for path in self.paths:
            document = read_yaml(path)
            if not isinstance(document, YamlMapping) or not document:
                raise InputError(f"{path}: not a parameter file: it needs '/**:' and '{_MARKER}:'")
            for pattern, entries, place in _sections(document):
                self._add(path, pattern, entries, place)

    def resolve(self, kind: type[_P]) -> _P:
        """The parameters that the node of class `kind` would be given."""
        sections = self._sections_for(node_name(kind))
        known = kind.declarations()
        values = _merged(sections, known)
        # ROS 2 joins the sections of one name at the first of them, and only then overrides.
        patterns = [section.pattern for section in sections]
        in_ros = _merged(sorted(sections, key=lambda each: patterns.index(each.pattern)), known)
        self.notes += [
            f"'{name}' is {value} here, but `ros2 run` would give {node_name(kind)} {in_ros[name]} "
            "from the same files: set it under one section name in all of them."
            for name, value in values.items()
            if value != in_ros[name]
        ]
        try:
            return kind().updated(values)
        except InputError as error:
            paths = ", ".join(dict.fromkeys(str(section.path) for section in sections))
            raise InputError(f"{paths}: {error}") from error

    def values(self, node: str) -> dict[str, Value]:
        """What the files set for a node, by dotted name and in the declared types."""
        return _merged(self._sections_for(node), NODES[node].declarations())

    def launch_values(self, node: str) -> dict[str, Any]:
        """As `values`, with the frame names and ROS's own parameters, for a launch in `namespace`.

        A section under the bare name of the node counts in any namespace, and one for another
        namespace is refused, unless the files serve several vehicles.
        """
        namespace = self.namespace or "/"
        missed = _missed(self._sections, node, namespace)
        _refuse([each for each in missed if len(each.pattern) > 1], node, namespace)
        full_name = _full_name(namespace, node)
        sections = [each for each in self._sections if each.matches(full_name) or each in missed]
        of_ros = {name: value for each in sections for name, value in each.of_ros.items()}
        return _merged(sections, _declarations(node)) | of_ros

    def _sections_for(self, node: str) -> list[_Section]:
        if self.namespace is not None:
            full_name = _full_name(self.namespace, node)
            missed = _missed(self._sections, node, self.namespace)
            self.notes += [f"{_miss(each, node, self.namespace)}." for each in missed]
            return [section for section in self._sections if section.matches(full_name)]
        sections = [section for section in self._sections if section.names(node)]
        places = {space: each.path for each in sections if (space := each.namespace())}
        deepest = max(places, key=len, default="/")
        full_name = f"{deepest.rstrip('/')}/{node}"
        if not all(each.matches(full_name) for each in sections if each.namespace()):
            found = " and ".join(f"{space} ({path})" for space, path in places.items())
            raise InputError(
                f"{node} has parameters in the namespaces {found}; choose with --params-namespace"
            )
        return sections

    def _add(
        self, path: str | Path, pattern: tuple[str, ...], entries: YamlMapping, place: str
    ) -> None:
        section = _Section(path, pattern, {}, {})
        nodes = [node for node in NODES if section.names(node)]
        if not nodes:
            name = pattern[-1]
            if get_close_matches(name, NODES, cutoff=_TYPO_LIKENESS):
                raise InputError(f"{place}: unknown node '{name}'{suggestion(name, NODES)}")
            self.notes.append(f"{place}: skipped '{name}', which is not one of our nodes.")
            return
        known = {name: each for node in nodes for name, each in _declarations(node).items()}
        for name, value, where in entries.flattened().leaves():
            if name == "format_version":
                check_version(value, FORMAT_VERSION, where)
            elif name in MADGWICK_ONLY:
                self.notes.append(f"{where}: '{name}' has no effect: it is imu_filter_madgwick's.")
            elif _OF_ROS.fullmatch(name):
                section.of_ros[name] = value
            else:
                section.values[name] = checked_value(known, name, value, where)
                if isinstance(value, list) and len({type(item) for item in value}) != 1:
                    self.notes.append(
                        f"{where}: ROS 2 will not load '{name}' into a node: a list must not be "
                        "empty, and needs a decimal point in every number or in none."
                    )
        self._sections.append(section)


def check_reach(paths: Iterable[str | Path], node: str, namespace: str) -> None:
    """Refuse files with a section that is meant for `node`, and that ROS keeps from it."""
    sections = []
    for path in paths:
        # ROS has read these files already, and forgives more than we do.
        with contextlib.suppress(InputError):
            if isinstance(document := read_yaml(path), YamlMapping):
                sections += [_Section(path, each[0], {}, {}) for each in _sections(document)]
    _refuse(_missed(sections, node, namespace), node, namespace)


def _missed(sections: list[_Section], node: str, namespace: str) -> list[_Section]:
    """The sections that bear the node's name and do not reach it, but for those of other vehicles.

    Files serve several vehicles if they name this namespace as well.
    """
    here = {each.pattern[-1] for each in sections if each.namespace() == "/" + namespace.strip("/")}
    missed = [each for each in sections if each.misses(node, namespace)]
    if node in here:
        return []
    return [each for each in missed if len(each.pattern) == 1 or not here & {*NODES, *_WILDCARDS}]


def _miss(section: _Section, node: str, namespace: str) -> str:
    return (
        f"{section.path}: the section '{'/'.join(section.pattern)}' does not reach "
        f"{_full_name(namespace, node)}; name it '/**/{node}' for any namespace"
    )


def _refuse(missed: list[_Section], node: str, namespace: str) -> None:
    if missed:
        raise InputError(_miss(missed[0], node, namespace))


def _full_name(namespace: str, node: str) -> str:
    return f"/{namespace.strip('/')}/{node}".replace("//", "/")


def _declarations(node: str) -> dict[str, Declaration]:
    return FrameParams.declarations() | NODES[node].declarations()


def _merged(sections: list[_Section], known: Mapping[str, Declaration]) -> dict[str, Value]:
    return {
        name: value for each in sections for name, value in each.values.items() if name in known
    }


def _sections(
    mapping: YamlMapping, parents: tuple[str, ...] = (), node_place: str = ""
) -> Iterator[tuple[tuple[str, ...], YamlMapping, str]]:
    for key, value in mapping.items():
        place = mapping.places[key]
        if key == _MARKER and parents:
            if not isinstance(value, YamlMapping | None):
                raise InputError(f"{place}: '{_MARKER}' must hold 'name: value' lines")
            yield parents, value or YamlMapping(), node_place
        elif key == _MARKER:
            raise InputError(f"{place}: '{_MARKER}' must stand under a node name, or under '/**:'")
        elif get_close_matches(key, [_MARKER], cutoff=_TYPO_LIKENESS):
            raise InputError(f"{place}: '{key}' should be '{_MARKER}', with two underscores")
        elif isinstance(value, YamlMapping):
            yield from _sections(value, (*parents, *filter(None, key.split("/"))), place)
        else:
            raise InputError(
                f"{place}: '{key}' must stand under '{_MARKER}:', and that under a node or '/**:'"
            )


def node_name(kind: type[Parameters]) -> str:
    """The node that takes parameters of class `kind`."""
    return {each: node for node, each in NODES.items()}[kind]


def is_version(found: object, supported: int) -> bool:
    """Whether a `format_version`, with or without quotes, is the supported one."""
    return str(found).strip() in (str(supported), f"{supported}.0")


def check_version(found: object, supported: int, place: str) -> None:
    """Refuse a `format_version` that this release cannot read."""
    if not is_version(found, supported):
        raise InputError(f"{place}: format_version is {found!r}; this release reads {supported}")


def checked_value(known: Mapping[str, Declaration], name: str, value: object, place: str) -> Value:
    """A value from a file in its declared type, or an InputError that starts with `place`."""
    if name not in known:
        raise InputError(f"{place}: unknown parameter '{name}'{suggestion(name, known)}")
    if value is None:
        raise InputError(f"{place}: parameter '{name}' has no value")
    if isinstance(known[name].default, bool) and value in ("y", "Y", "n", "N"):
        return value in ("y", "Y")  # as ROS 2 reads them
    try:
        return known[name].checked(name, value)
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def write_parameters(
    path: str | Path,
    values: Mapping[str, object],
    *,
    comment: str = "",
    by_node: Mapping[str, Mapping[str, object]] | None = None,
) -> None:
    """Atomically write `values`, by dotted name, for every node in any namespace.

    `by_node` holds values for single nodes. ROS 2 cannot load an empty list, so one is written as
    a comment, which leaves that parameter at its default.
    """
    sections = {"/**": {"format_version": FORMAT_VERSION, **values}}
    sections |= {f"/**/{node}": dict(own) for node, own in (by_node or {}).items() if own}
    lines = [f"# {line}" for line in comment.splitlines()]
    for pattern, entries in sections.items():
        texts = {name: _yaml_value(value) for name, value in entries.items()}
        if set(texts.values()) != {"[]"}:
            lines += [f"{pattern}:", f"  {_MARKER}:"]
            lines += [f"    {'# ' * (text == '[]')}{name}: {text}" for name, text in texts.items()]
    write_text(path, "\n".join(lines) + "\n")


def _yaml_value(value: Any) -> str:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, bool | str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real):
        # `ros2 launch` and `ros2 param load` take 1e-05 for text, and 1.0e-05 for a number.
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(float(value)))
    return f"[{', '.join(_yaml_value(float(item)) for item in value)}]"
