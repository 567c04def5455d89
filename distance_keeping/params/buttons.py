"""Which of the joystick's buttons ask what of the controller."""

from dataclasses import dataclass

from distance_keeping.errors import InputError
from distance_keeping.params.declare import Parameters, param

ACTIONS = ("engage", "disengage", "autotune", "nearer", "farther")


def _button(default: int, action: str) -> int:
    return param(default, "", f"The button that {action}, counted from 0; -1 is none.", -1, 31)


@dataclass(frozen=True)
class ButtonParams(Parameters):
    """The defaults are the two buttons of the first 16 that ArduSub leaves without a function."""

    engage: int = _button(0, "starts the hold")
    disengage: int = _button(15, "ends the hold")
    autotune: int = _button(-1, "starts an autotune")
    nearer: int = _button(-1, "lowers the setpoint")
    farther: int = _button(-1, "raises the setpoint")
    step: float = param(0.1, "m", "Change of the setpoint for each press.", 0.01, 1.0)

    def check(self) -> None:
        buttons = list(self.assigned().values())
        for button in buttons:
            if buttons.count(button) > 1:
                shared = [name for name, each in self.assigned().items() if each == button]
                raise InputError(
                    f"button {button} is given to both '{shared[0]}' and '{shared[1]}': "
                    "set one of these parameters to another button, or to -1"
                )

    def assigned(self) -> dict[str, int]:
        """The button of each action that has one."""
        return {name: getattr(self, name) for name in ACTIONS if getattr(self, name) >= 0}
