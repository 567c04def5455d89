"""Declaring parameters in frozen dataclasses, and checking values against the declarations."""

import dataclasses
import math
import numbers
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from distance_keeping.errors import InputError, suggestion

Value = bool | int | float | str | tuple[float, ...]
_T = TypeVar("_T")
_P = TypeVar("_P", bound="Parameters")


@dataclass(frozen=True)
class Declaration:
    """One parameter. Its type is that of its default; a tuple is a list of numbers."""

    default: Value
    unit: str
    description: str
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    length: int | None = None

    def checked(self, name: str, value: object) -> Value:
        """`value` in the declared type, or an InputError that names the parameter."""
        if isinstance(self.default, bool):
            if not isinstance(value, bool):
                raise InputError(f"parameter '{name}' must be true or false, not {value!r}")
            return value
        if isinstance(self.default, str):
            if not isinstance(value, str):
                raise InputError(f"parameter '{name}' must be text, not {value!r}")
            if self.choices and value not in self.choices:
                choices = ", ".join(self.choices)
                raise InputError(f"parameter '{name}' must be one of {choices}, not {value!r}")
            return value
        if isinstance(self.default, tuple):
            return self._checked_list(name, value)
        number = self._checked_number(name, value)
        if isinstance(self.default, int):
            if not number.is_integer():
                raise InputError(f"parameter '{name}' must be a whole number, not {value!r}")
            return int(number)
        return number

    def _checked_list(self, name: str, value: Any) -> tuple[float, ...]:
        if isinstance(value, str | bytes | Mapping) or not hasattr(value, "__iter__"):
            raise InputError(f"parameter '{name}' must be a list of numbers, not {value!r}")
        items = tuple(self._checked_number(name, item) for item in value)
        if self.length is not None and len(items) != self.length:
            raise InputError(f"parameter '{name}' needs {self.length} numbers, not {len(items)}")
        return items

    def _checked_number(self, name: str, value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError(f"parameter '{name}' must be a number, not {value!r}")
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
        if not (math.isfinite(number) and self.low <= number <= self.high):
            limits = f"{self.low:g} to {self.high:g} {self.unit}".rstrip()
            raise InputError(f"parameter '{name}' is {number:g}, outside its range of {limits}")
        return number


def param(
    default: _T,
    unit: str,
    description: str,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    choices: tuple[str, ...] = (),
    length: int | None = None,
) -> _T:
    """A dataclass field that is a parameter. Both ends of the range are allowed."""
    value: Any = default
    declaration = Declaration(value, unit, description, low, high, choices, length)
    return dataclasses.field(default=default, metadata={"declaration": declaration})


@dataclass(frozen=True)
class Parameters:
    """Base of every parameter class. A field is a `param(...)` or another `Parameters`.

    Outside Python, a nested field has a dotted name, such as `vehicle.surge.inertia`.
    """

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if declaration := field.metadata.get("declaration"):
                value = declaration.checked(field.name, getattr(self, field.name))
                object.__setattr__(self, field.name, value)
        self.check()

    def check(self) -> None:
        """Raise InputError if the values contradict each other. Subclasses override this."""

    def _leaves(self, prefix: str = "") -> Iterator[tuple[str, Declaration, Value]]:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if isinstance(value, Parameters):
                yield from value._leaves(f"{prefix}{field.name}.")
            else:
                yield prefix + field.name, field.metadata["declaration"], value

    @classmethod
    def declarations(cls) -> dict[str, Declaration]:
        """Every parameter by dotted name, with the default that it has in this class."""
        return {
            name: dataclasses.replace(declaration, default=value)
            for name, declaration, value in cls()._leaves()
        }

    def values(self) -> dict[str, Value]:
        """Every value by dotted name."""
        return {name: value for name, _, value in self._leaves()}

    def updated(self: _P, changes: Mapping[str, object]) -> _P:
        """A copy with `changes`, given by dotted name. Unknown names and bad values are refused."""
        known = {name: declaration for name, declaration, _ in self._leaves()}
        for name in changes:
            if name not in known:
                raise InputError(f"unknown parameter '{name}'{suggestion(name, known)}")
        return self._replaced({name: known[name].checked(name, changes[name]) for name in changes})

    def _replaced(self: _P, changes: Mapping[str, Value]) -> _P:
        own: dict[str, Any] = {}
        nested: dict[str, dict[str, Value]] = {}
        for name, value in changes.items():
            group, _, rest = name.partition(".")
            if rest:
                nested.setdefault(group, {})[rest] = value
            else:
                own[name] = value
        for group, inner in nested.items():
            own[group] = getattr(self, group)._replaced(inner)
        return dataclasses.replace(self, **own)
