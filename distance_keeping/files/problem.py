"""Reconciliation problems in YAML. A problem holds names and numbers only, never code."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from distance_keeping.errors import InputError, suggestion
from distance_keeping.files.parameters import check_version
from distance_keeping.files.problem_model import read_model
from distance_keeping.files.yaml_file import YamlMapping, check_keys, number, read_yaml, section
from distance_keeping.reconcile import Measurement, Model, listed

FORMAT_VERSION = 1
MAX_SIZE = 5000
"""Of variables, and of balances. The algebra is dense: its time grows with the cube."""

_TOTAL = "equals"
_COMMON = ["format_version", "confidence", "max_removed"]
_OF_BALANCES = ["balances", "unmeasured"]
_OF_MODELS = ["model", "ridge", "trust_sigmas"]


@dataclass
class Problem:
    """Measurements, and either balances or a model."""

    measurements: dict[str, Measurement] = field(default_factory=dict)
    balances: list[dict[str, float]] = field(default_factory=list)
    totals: list[float] = field(default_factory=list)
    model: Model | None = None
    confidence: float = 0.95
    max_removed: int = 5
    ridge: float = 0.0
    trust_sigmas: bool = False
    table: Path | None = None
    """The CSV that the measurements came from."""
    notes: list[str] = field(default_factory=list)


def read_problem(path: Path, decimal: str | None = None) -> Problem:
    """Read a problem. `decimal` is the mark, "point" or "comma", of a CSV that it names."""
    document = read_yaml(path)
    if not isinstance(document, YamlMapping):
        raise InputError(f"{path}: is not a problem, which has 'measurements' and 'balances'")
    if "format_version" in document:
        check_version(document["format_version"], FORMAT_VERSION, document.places["format_version"])
    optional = [*_COMMON, *_OF_BALANCES, *_OF_MODELS]
    check_keys(document, str(path), "the problem", ["measurements"], optional)
    if ("balances" in document) == ("model" in document):
        raise InputError(f"{path}: a problem needs either 'balances' or a 'model', and not both")
    own, foreign = ("model", _OF_BALANCES) if "model" in document else ("balances", _OF_MODELS)
    for key in foreign:
        if key in document:
            raise InputError(f"{document.places[key]}: '{key}' does not go with '{own}'")

    problem = Problem()
    _read_settings(problem, document)
    entries = _read_measurements(problem, document, path, decimal)
    if "model" in document:
        problem.model, names = read_model(document)
        _check_size(path, len(names) + len(problem.model.parameters))
        check_keys(entries, str(path), "the model's inputs and outputs", [], set(names))
    else:
        places = _read_balances(problem, document, entries)
        _check_size(path, max(len({*entries, *places}), len(problem.balances)))
        _check_spelling(problem, document, entries, places)
    return problem


def _check_size(path: Path, size: int) -> None:
    if size > MAX_SIZE:
        raise InputError(f"{path}: {size:,} variables or balances; the limit is {MAX_SIZE:,}")


def _read_settings(problem: Problem, document: YamlMapping) -> None:
    def require(key: str, holds: bool, rule: str) -> None:
        if not holds:
            raise InputError(f"{document.places[key]}: {key} must be {rule}")

    if "confidence" in document:
        problem.confidence = number(document, "confidence")
        require("confidence", 0.5 <= problem.confidence < 1, "from 0.5 to below 1, such as 0.95")
    if "ridge" in document:
        problem.ridge = number(document, "ridge")
        require("ridge", problem.ridge >= 0, "0 or more")
    if "max_removed" in document:
        count = number(document, "max_removed")
        require("max_removed", count >= 0 and count.is_integer(), "a whole number, 0 or more")
        problem.max_removed = int(count)
    problem.trust_sigmas = document.get("trust_sigmas", False)
    require("trust_sigmas", isinstance(problem.trust_sigmas, bool), "true or false")


def _read_measurements(
    problem: Problem, document: YamlMapping, path: Path, decimal: str | None
) -> YamlMapping:
    """Returns every entry, those without a value too."""
    if isinstance(source := document["measurements"], str) and source.isprintable():
        from distance_keeping.files.problem_table import read_measurement_table

        problem.table = path.parent / source
        entries = read_measurement_table(problem.table, decimal)
    else:
        example = "{feed: {value: 10.2, sigma: 0.1}}, or the name of a CSV"
        entries = section(document, "measurements", example)
    for name, place in entries.places.items():
        if entries[name] is None:
            continue
        entry = section(entries, name, "{value: 10.2, sigma: 0.1}")
        check_keys(entry, place, name, ["value", "sigma"], [])
        value, sigma = (number(entry, key, f"the {key} of {name}") for key in ("value", "sigma"))
        if sigma <= 0:
            raise InputError(f"{place}: the sigma of {name} must be positive, not {sigma:g}")
        problem.measurements[name] = Measurement(value, sigma)
    if not problem.measurements:
        raise InputError(f"{problem.table or document.places['measurements']}: no measurements")
    if empty := [name for name in entries if entries[name] is None]:
        problem.notes.append(f"Without a value, so taken as unmeasured: {listed(empty)}.")
    return entries


def _read_balances(problem: Problem, document: YamlMapping, entries: YamlMapping) -> dict[str, str]:
    """Returns the place where each name is first used."""
    if _TOTAL in entries:
        raise InputError(f"{entries.places[_TOTAL]}: '{_TOTAL}' is a balance's total; rename this")
    balances, example = document["balances"], "{feed: 1, top: -1, bottom: -1}"
    if not isinstance(balances, list) or not balances:
        raise InputError(f"{document.places['balances']}: balances must be a list: [{example}]")
    places: dict[str, str] = {}
    for index, balance in enumerate(balances, 1):
        if not isinstance(balance, YamlMapping) or not balance.keys() - {_TOTAL}:
            raise InputError(
                f"{document.places['balances']}: balance {index} must map names to coefficients, "
                f"such as {example}"
            )
        terms = {name: number(balance, name, f"{name} in balance {index}") for name in balance}
        problem.totals.append(terms.pop(_TOTAL, 0.0))
        problem.balances.append(terms)
        for name in terms:
            places.setdefault(name, balance.places[name])
    return places


def _check_spelling(
    problem: Problem, document: YamlMapping, entries: YamlMapping, places: dict[str, str]
) -> None:
    """Tell a misspelt name from an unmeasured variable, as far as that can be done."""
    declared = document.get("unmeasured", [])
    if not isinstance(declared, list) or any(isinstance(n, list | dict) for n in declared):
        raise InputError(f"{document.places['unmeasured']}: unmeasured must be a list of names")
    declared = [str(name) for name in declared]
    for name in declared:
        if name in problem.measurements:
            raise InputError(f"{document.places['unmeasured']}: '{name}' has a measurement")
    known = {*entries, *declared}
    unused = [name for name in entries if name not in places]
    strangers = [name for name in places if name not in known]
    for name in strangers:
        if "unmeasured" in document:
            raise InputError(
                f"{places[name]}: '{name}' is neither measured nor listed as unmeasured"
                f"{suggestion(name, known)}"
            )
        if meant := _resembling(name, unused):
            raise InputError(
                f"{places[name]}: '{name}' has no measurement, and '{meant}' is in no balance. "
                f"Correct the spelling, or add `unmeasured: [{name}]`"
            )
    if strangers:
        hints = [
            f"{name} (or is it {meant}?)" if (meant := _resembling(name, entries)) else name
            for name in strangers[:10]
        ]
        problem.notes.append(
            f"Taken as unmeasured: {listed(hints + strangers[10:])}. List such names under "
            "'unmeasured', and any other will be refused as misspelt."
        )


def _resembling(name: str, others: Collection[str]) -> str | None:
    """The one that `name` could be a slip for. Numbered names, such as f1 and f2, are not slips."""
    digits = re.findall(r"\d+", name)
    folded = {other.casefold(): other for other in others if re.findall(r"\d+", other) == digits}
    swapped = [other for other in folded if sorted(other) == sorted(name.casefold())]
    close = get_close_matches(name.casefold(), folded, n=1, cutoff=0.75) or swapped
    return folded[close[0]] if close else None
