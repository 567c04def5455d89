"""Parameters of `joystick_node`."""

from dataclasses import dataclass

from distance_keeping.params.buttons import ButtonParams
from distance_keeping.params.declare import Parameters, param


@dataclass(frozen=True)
class Joystick(Parameters):
    """The defaults suit a gamepad under `game_controller_node`: left stick ahead, right to turn."""

    buttons: ButtonParams = ButtonParams(engage=0, disengage=1)
    surge_axis: int = param(1, "", "The axis that drives ahead, counted from 0.", 0, 63)
    yaw_axis: int = param(2, "", "The axis that turns, counted from 0.", 0, 63)
    takeover: float = param(
        0.3, "", "Share of either axis's travel that ends the hold.", 0.02, 0.95
    )
    timeout: float = param(0.5, "s", "Silence of the joystick that ends the hold.", 0.1, 10.0)


@dataclass(frozen=True)
class JoystickParams(Parameters):
    """Everything that `joystick_node` takes."""

    joystick: Joystick = Joystick()
