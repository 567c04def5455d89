"""The autopilot's parameters that a hold relies on. They are read, and never written."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from pymavlink.dialects.v20 import ardupilotmega as dialect

from distance_keeping.params.ardusub import BridgeParams

GCS_ID_PARAMETERS = ("SYSID_MYGCS", "MAV_GCS_SYSID")
"""One parameter, under its old name and its new one."""

_BATCH, _BATCH_PERIOD = 10, 0.2
"""Reads at a time, and s between them. ArduPilot queues only 20."""
_TRIES = 3
"""After these, a parameter is taken to be absent from this firmware, and seldom asked for."""
_SLOW_PERIOD = 5.0  # s

_FREE_BUTTON = {0, *range(91, 97), *range(108, 112)}
"""BTNn_FUNCTION: none, custom and script."""
_MOTORS = (1, 2, 3, 4)


class _Rule(NamedTuple):
    name: str
    wanted: str
    holds: Callable[[float], bool]
    blocks: bool = True


def _equal(name: str, value: int, blocks: bool = True) -> _Rule:
    return _Rule(name, str(value), lambda found: found == value, blocks)


_CHANNEL_RULES = [
    _equal(f"RC{channel}_{field}", value)
    for channel in (4, 5, 6)
    for field, value in (("MIN", 1100), ("TRIM", 1500), ("MAX", 1900), ("REVERSED", 0))
    if (channel, field) != (6, "REVERSED")  # Only the size of the sway matters.
]
_RULES = [
    _Rule("FRAME_CONFIG", "1 or 2, a BlueROV2's", lambda found: found in (1, 2)),
    _Rule("FS_PILOT_INPUT", "2: thrust must end with the joystick", lambda found: found != 0),
    _Rule("FS_PILOT_INPUT", "2, to disarm", lambda found: found != 1, blocks=False),
    _Rule("FS_PILOT_TIMEOUT", "3 s or less", lambda found: found <= 3, blocks=False),
    _Rule("FS_GCS_ENABLE", "2 or more, to act", lambda found: found >= 2, blocks=False),
    *_CHANNEL_RULES,
    _equal("RCMAP_YAW", 4),
    _equal("RCMAP_FORWARD", 5),
    _equal("RCMAP_LATERAL", 6),
    _Rule("MOT_PWM_MIN", "1100", lambda found: found in (0, 1100), blocks=False),
    _Rule("MOT_PWM_MAX", "1900", lambda found: found in (0, 1900), blocks=False),
]
_REQUIRED = [
    *("FRAME_CONFIG", "FS_PILOT_INPUT", "ACRO_YAW_P", "RC4_DZ"),
    *(rule.name for rule in _CHANNEL_RULES),
]


class Settings:
    """Asks until it has each value, and follows the changes that the autopilot announces."""

    def __init__(self, params: BridgeParams) -> None:
        self._system = params.system
        self._buttons = params.buttons.assigned()
        self._rules = [
            *_RULES,
            *(
                _equal(name, params.gcs_system)._replace(wanted=f"{params.gcs_system}, as ours")
                for name in GCS_ID_PARAMETERS
            ),
        ]
        names = [*_REQUIRED, *(rule.name for rule in self._rules), "COMPASS_DEC"]
        names += [f"MOT_{motor}_DIRECTION" for motor in _MOTORS]
        names += [f"SERVO{motor}_FUNCTION" for motor in _MOTORS]
        names += [f"BTN{button}_FUNCTION" for button in self._buttons.values()]
        self._names = list(dict.fromkeys(names))
        self.forget()

    @property
    def heavy(self) -> bool:
        """Whether the frame is the one with eight thrusters."""
        return self._values.get("FRAME_CONFIG") == 2

    @property
    def motor_directions(self) -> list[float]:
        """1 or -1 for each of motors 1 to 4."""
        return [self.get(f"MOT_{motor}_DIRECTION", 1.0) for motor in _MOTORS]

    @property
    def motors_on_first_outputs(self) -> bool:
        """Whether outputs 1 to 4 are known to drive motors 1 to 4, whose functions are 33 to 36."""
        return all(self.get(f"SERVO{motor}_FUNCTION", 0) == 32 + motor for motor in _MOTORS)

    def get(self, name: str, default: float) -> float:
        """A parameter's value, or `default` if it has not been read."""
        return self._values.get(name, default)

    def forget(self) -> None:
        """Read everything again, as after a reboot."""
        self._values: dict[str, float] = {}
        self._tries: Counter[str] = Counter()
        self._wrong: list[tuple[str, bool]] = []
        self._asked_at = -math.inf

    def heard(self, message: Any) -> None:
        """Take a PARAM_VALUE of the autopilot's."""
        if message.param_id in self._names and math.isfinite(message.param_value):
            values = self._values
            values[message.param_id] = message.param_value
            self._wrong = [
                (f"{rule.name} is {values[rule.name]:g}, and should be {rule.wanted}", rule.blocks)
                for rule in self._rules
                if rule.name in values and not rule.holds(values[rule.name])
            ]

    def due(self, now: float) -> list[Any]:
        """The reads to send now."""
        if now - self._asked_at < _BATCH_PERIOD:
            return []
        missing = sorted(self._missing(self._names), key=self._tries.__getitem__)
        names = [name for name in missing if self._tries[name] < _TRIES][:_BATCH]
        if not names and now - self._asked_at >= _SLOW_PERIOD:
            # The declination changes unannounced, with the first position.
            names = ["COMPASS_DEC", *missing[: _BATCH - 1]]
        if names:
            self._asked_at = now
            self._tries.update(names)
        request = dialect.MAVLink_param_request_read_message
        target = (self._system, dialect.MAV_COMP_ID_AUTOPILOT1)
        return [request(*target, name.encode(), -1) for name in names]

    def obstacle(self) -> str:
        """A parameter that forbids a hold, or that is yet to be read; empty if there is none."""
        for problem, blocks in self._wrong:
            if blocks:
                return problem
        missing = self._missing(_REQUIRED)
        missing += [name for name in self._missing(self._names) if not self._tries[name]]
        return f"the autopilot's {missing[0]} has not been read yet" if missing else ""

    def button_conflict(self, action: str) -> str:
        """Why the button for `action` is not ours to use; empty if it is."""
        name = f"BTN{self._buttons[action]}_FUNCTION"
        if (function := self.get(name, 0)) in _FREE_BUTTON:
            return ""
        return f"{name} is {function:g}, and should be 0 for ardusub.buttons.{action}"

    def warnings(self) -> list[str]:
        """A sentence for each parameter that is wrong."""
        problems = [problem for problem, _ in self._wrong]
        problems += filter(None, map(self.button_conflict, self._buttons))
        return [f"The autopilot's {problem}." for problem in problems]

    def counts(self) -> dict[str, int]:
        """For the diagnostics. Only a parameter that every firmware has counts as unread."""
        unread = len(self._missing(_REQUIRED))
        return {"wrong settings": len(self.warnings()), "unread settings": unread}

    def _missing(self, names: list[str]) -> list[str]:
        return [name for name in names if name not in self._values]
