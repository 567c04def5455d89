"""The `model` of a problem file: another simulator's operating point and derivatives."""

import math
from collections.abc import Mapping

from distance_keeping.errors import InputError
from distance_keeping.files.yaml_file import YamlMapping, check_keys, number, section
from distance_keeping.reconcile import Model, Parameter

Values = Mapping[str, float]

_OUTPUT = "{value: 60, derivatives: {flow: -4.2}}"


def read_model(document: YamlMapping) -> tuple[Model, list[str]]:
    """The linear model, and the names of its inputs and outputs."""
    given = section(document, "model", "{inputs: ..., parameters: ..., outputs: ...}")
    place = document.places["model"]
    check_keys(given, place, "the model", ["outputs"], ["inputs", "parameters"])
    entries = section(given, "inputs", "{flow: 2.5}")
    inputs = {name: number(entries, name) for name in entries}
    declared = section(given, "parameters", "{fouling: {value: 0.1, change: up}}")
    parameters = {name: _parameter(declared, name) for name in declared}
    outputs = section(given, "outputs", f"{{outlet: {_OUTPUT}}}")
    every = YamlMapping()
    for names in (entries, declared, outputs):
        for name in names:
            every.add(name, None, names.places[name])
    origin = inputs | {name: each.value for name, each in parameters.items()}
    rows = {name: _output(outputs, name, origin) for name in outputs}

    def linear(parameters: Values, inputs: Values) -> Values:
        point = {**parameters, **inputs}
        return {
            output: value + sum(slope * (point[by] - origin[by]) for by, slope in slopes.items())
            for output, (value, slopes) in rows.items()
        }

    try:
        return Model(linear, inputs, parameters), [*inputs, *outputs]
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def _parameter(declared: YamlMapping, name: str) -> Parameter:
    entry = declared[name]
    if not isinstance(entry, YamlMapping):
        return Parameter(number(declared, name))
    check_keys(entry, declared.places[name], name, ["value"], ["lower", "upper", "scale", "change"])
    numbers = {key: number(entry, key, f"the {key} of {name}") for key in entry if key != "change"}
    if entry.get("change") == "up":
        numbers["lower"] = max(numbers["value"], numbers.get("lower", -math.inf))
    elif entry.get("change") == "down":
        numbers["upper"] = min(numbers["value"], numbers.get("upper", math.inf))
    elif "change" in entry:
        raise InputError(f"{entry.places['change']}: the change of {name} must be up or down")
    return Parameter(**numbers)


def _output(outputs: YamlMapping, name: str, origin: Values) -> tuple[float, Values]:
    entry, place = section(outputs, name, _OUTPUT), outputs.places[name]
    check_keys(entry, place, name, ["value", "derivatives"], [])
    slopes = section(entry, "derivatives", "{flow: -4.2}")
    check_keys(slopes, place, f"the derivatives of {name}", [], origin)
    return number(entry, "value", f"the value of {name}"), {
        by: number(slopes, by, f"the derivative of {name} by {by}") for by in slopes
    }
