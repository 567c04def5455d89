"""From the state of a joystick's buttons to the pilot's requests."""

from distance_keeping.params.buttons import ButtonParams


class Buttons:
    """Acts once for each press. A button that is already down at the start is no press."""

    def __init__(self, params: ButtonParams) -> None:
        self._actions = {button: action for action, button in params.assigned().items()}
        self._down: frozenset[int] | None = None

    def action(self, pressed: frozenset[int]) -> str | None:
        """The name of the action that was just asked for, given the buttons that are down.

        Together with another button, such as shift, only `disengage` counts.
        """
        new = frozenset() if self._down is None else pressed - self._down
        self._down = pressed
        actions = [self._actions[button] for button in new if button in self._actions]
        if "disengage" in actions:
            return "disengage"
        return actions[0] if actions and len(pressed) == 1 else None
