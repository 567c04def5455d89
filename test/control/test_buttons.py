import pytest

from distance_keeping.control.buttons import Buttons
from distance_keeping.errors import InputError
from distance_keeping.params.buttons import ButtonParams


def actions(*states):
    buttons = Buttons(ButtonParams(autotune=3))
    return [action for state in states if (action := buttons.action(frozenset(state)))]


def test_a_press_acts_once():
    assert actions([], [0], [0], [], [3], [], [7], [15]) == ["engage", "autotune", "disengage"]


def test_a_button_that_was_down_at_the_start_is_no_press():
    assert actions([0], [0]) == []


def test_with_another_button_only_disengage_counts():
    assert actions([], [5], [5, 0], [0], [], [0, 15]) == ["disengage"]


def test_one_button_cannot_serve_twice():
    with pytest.raises(InputError, match="'engage' and 'nearer'"):
        ButtonParams(nearer=0)
