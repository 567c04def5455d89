"""Loading simulator scenarios, built in or from a file."""

from pathlib import Path

from distance_keeping import sim
from distance_keeping.errors import InputError
from distance_keeping.files.parameters import check_version, checked_value
from distance_keeping.files.yaml_file import YamlMapping, read_yaml

FORMAT_VERSION = 1


def built_in_scenarios() -> dict[str, Path]:
    """The files of the scenarios that ship with the package, by name."""
    folder = Path(sim.__file__).with_name("scenarios")
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def scenario_path(name_or_path: str | Path) -> Path:
    """The file of a scenario. A file wins over a built-in scenario of the same name."""
    built_in = built_in_scenarios()
    path = Path(name_or_path)
    if not path.is_file():
        path = built_in.get(str(name_or_path), path)
    if not path.exists():
        raise InputError(f"{path}: no such file, nor a built-in scenario ({', '.join(built_in)})")
    return path


def load_scenario(name_or_path: str | Path) -> sim.Scenario:
    """The reference dive, with the changes that the scenario lists."""
    path = scenario_path(name_or_path)
    document = read_yaml(path)
    if not isinstance(document, YamlMapping):
        raise InputError(f"{path}: not a scenario: it needs 'name: value' lines")
    entries = document.flattened()
    if "format_version" in entries:
        place = entries.places["format_version"]
        check_version(entries.pop("format_version"), FORMAT_VERSION, place)
    known = sim.Scenario.declarations()
    changes = {name: checked_value(known, name, value, at) for name, value, at in entries.leaves()}
    try:
        return sim.Scenario().updated(changes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
