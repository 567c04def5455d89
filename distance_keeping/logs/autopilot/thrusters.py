"""The force and moment behind the pulses that ArduSub sent to a BlueROV2's thrusters."""

from collections.abc import Mapping

from distance_keeping.control.allocation import TRAVEL, thrust_share
from distance_keeping.logs.autopilot.records import Pulses
from distance_keeping.params.ardusub import BridgeParams
from distance_keeping.samples import Wrench

_VECTORED_FRAMES = (1, 2)  # FRAME_CONFIG of the Standard and the Heavy
_MOTORS = (1, 2, 3, 4)
# Of each horizontal thruster, from AP_Motors6DOF.cpp, with yaw turned to positive left.
_FORWARD, _LEFT = (-1, -1, 1, 1), (-1, 1, 1, -1)
_MOTOR_FUNCTION = 32  # SERVOn_FUNCTION is this plus the motor's number.
_NEUTRAL = 1500.0
_MAX_IMBALANCE = 0.1


class Thrusters:
    """One vehicle's horizontal thrusters. `settings` are the autopilot's parameters by name."""

    def __init__(self, settings: Mapping[str, float]) -> None:
        self._frame = settings.get("FRAME_CONFIG", _VECTORED_FRAMES[0])
        outputs = {settings.get(f"SERVO{n}_FUNCTION"): n for n in range(1, 17)}
        self._outputs = [outputs.get(_MOTOR_FUNCTION + motor, motor) - 1 for motor in _MOTORS]
        directions = [settings.get(f"MOT_{motor}_DIRECTION") for motor in _MOTORS]
        self._signs = [-1 if (direction or 1) < 0 else 1 for direction in directions]
        self.is_assumed = None in directions

    def refusal(self, balance: "Balance") -> str | None:
        """Why the pulses cannot be read as thrust, if they cannot."""
        if self._frame not in _VECTORED_FRAMES:
            return f"FRAME_CONFIG is {self._frame:g}, and only a BlueROV2's frames are known"
        if self.is_assumed and balance.summed > _MAX_IMBALANCE * balance.total:
            return (
                "some thrusters are reversed, and the log lacks MOT_1_DIRECTION to "
                "MOT_4_DIRECTION; start recording before the ground station loads the parameters"
            )
        return None

    def wrench(self, pulses: Pulses, curves: BridgeParams) -> Wrench:
        """Each thruster goes through the curve by itself, so the pilot's sway is allowed for."""
        steps = [
            sign * _from_neutral(pulses, output)
            for sign, output in zip(self._signs, self._outputs, strict=True)
        ]
        force, moment = (
            curve.full
            / len(steps)
            * sum(f * thrust_share(step, curve) for f, step in zip(factors, steps, strict=True))
            for curve, factors in ((curves.surge, _FORWARD), (curves.yaw, _LEFT))
        )
        return Wrench(pulses.t, force, moment)


class Balance:
    """Three sticks drive four thrusters, whose steps from neutral therefore sum to zero.

    A reversed thruster breaks that sum, which tells when the default directions are wrong.
    """

    def __init__(self) -> None:
        self.summed = self.total = 0.0

    def add(self, pulses: Pulses) -> None:
        """Take one record. Saturated ones say nothing."""
        steps = [_from_neutral(pulses, motor - 1) for motor in _MOTORS]
        if 10 < max(map(abs, steps)) < TRAVEL - 1:
            self.summed += abs(sum(steps))
            self.total += sum(map(abs, steps))


def _from_neutral(pulses: Pulses, output: int) -> float:
    """An output that is off reads 0."""
    width = pulses.widths[output] if output < len(pulses.widths) else 0.0
    return width - _NEUTRAL if 500 < width < 2500 else 0.0
