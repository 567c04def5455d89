import math
from dataclasses import dataclass

import numpy as np
import pytest

from distance_keeping.errors import InputError
from distance_keeping.params.catalog import NODES
from distance_keeping.params.declare import Parameters, param


@dataclass(frozen=True)
class Axis(Parameters):
    low: float = param(1.0, "kg", "Low.", 0.1, 100)
    high: float = param(2.0, "kg", "High.", 0.1, 100)

    def check(self):
        if self.low > self.high:
            raise InputError("low exceeds high")


@dataclass(frozen=True)
class Example(Parameters):
    axis: Axis = Axis(high=3.0)
    count: int = param(3, "", "Count.", 1, 9)
    enabled: bool = param(True, "", "Switch.")
    kind: str = param("a", "", "Kind.", choices=("a", "b"))
    mount: tuple[float, ...] = param((0.0, 0.0), "rad", "Mount.", -4, 4, length=2)


def test_values_take_their_declared_types():
    values = Example().updated({"axis.low": 2, "count": 4.0, "mount": np.array([1, 2])}).values()
    assert repr([values[name] for name in ("axis.low", "count", "mount")]) == "[2.0, 4, (1.0, 2.0)]"
    assert values["axis.high"] == 3.0


def test_declarations_carry_the_default_of_the_outer_class():
    assert Example.declarations()["axis.high"].default == 3.0


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("axis.lwo", 1, "nearest valid name is 'axis.low'"),
        ("axis.low", 0, "0.1 to 100 kg"),
        ("axis.low", math.nan, "outside"),
        ("axis.low", 10**400, "outside"),
        ("axis.low", True, "must be a number"),
        ("axis.low", "1", "must be a number"),
        ("count", 1.5, "whole"),
        ("enabled", 1, "true or false"),
        ("kind", "c", "one of a, b"),
        ("mount", [1], "needs 2"),
        ("mount", "12", "list"),
        ("mount", [1, 5], "outside"),
    ],
)
def test_bad_values_are_refused_by_name(name, value, cause):
    with pytest.raises(InputError, match=f"'{name}'.*{cause}"):
        Example().updated({name: value})


def test_changes_are_checked_together():
    assert Example().updated({"axis.low": 8, "axis.high": 9}).axis == Axis(8.0, 9.0)
    with pytest.raises(InputError, match="exceeds"):
        Example().updated({"axis.low": 8})


def test_the_constructor_checks_too():
    with pytest.raises(InputError, match="'count'"):
        Example(count=0)


def test_a_name_has_one_type_and_unit_in_every_node():
    seen = {}
    for kind in NODES.values():
        for name, declaration in kind.declarations().items():
            meaning = type(declaration.default), declaration.unit
            assert seen.setdefault(name, meaning) == meaning, name
