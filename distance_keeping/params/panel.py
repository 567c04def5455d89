"""Parameters of `panel_node`."""

import re
from dataclasses import dataclass

from distance_keeping.errors import InputError
from distance_keeping.params.declare import Parameters, param


@dataclass(frozen=True)
class ServerParams(Parameters):
    """Where the page is served, and who may command through it."""

    host: str = param("127.0.0.1", "", "The address to listen on; 0.0.0.0 is every network.")
    port: int = param(8642, "", "The port to listen on; 0 takes a free one.", 0, 65535)
    token: str = param("", "", "What a command must carry. Empty makes a new one at each start.")
    step: float = param(0.1, "m", "Change of the setpoint for each press.", 0.01, 1.0)

    def check(self) -> None:
        if self.token and not re.fullmatch(r"[A-Za-z0-9_.~-]{12,}", self.token):
            raise InputError("parameter 'panel.token' needs 12 or more letters, digits or dashes")
        if not self.host.strip():
            raise InputError("parameter 'panel.host' is empty: 0.0.0.0 means every network")


@dataclass(frozen=True)
class PanelParams(Parameters):
    """Everything that `panel_node` takes."""

    panel: ServerParams = ServerParams()
