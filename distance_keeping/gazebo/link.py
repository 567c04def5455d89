"""Gazebo's topics, through a process of its own Python: its libraries and ROS's do not mix."""

import contextlib
import os
import pickle
import secrets
import subprocess
import tempfile
from multiprocessing import Pipe
from pathlib import Path
from typing import Any, NamedTuple

from distance_keeping.gazebo.install import Install

LOOPBACK = "127.0.0.1"

_UNSHARE = ["unshare", "--map-root-user", "--net"]


class GazeboError(RuntimeError):
    """Gazebo ended, or stopped answering."""


class Event(NamedTuple):
    """A message from Gazebo, with the fields that agent.py takes from its type."""

    topic: str
    stamp_ns: int
    fields: tuple[Any, ...]

    @property
    def t(self) -> float:
        """The stamp in seconds."""
        return self.stamp_ns / 1e9


class Link:
    """Close it after use.

    Given `models`, the folder of a world's models, it is to hold that world itself. It then has
    no window and talks to no other Gazebo: it gets a network namespace with loopback alone, or,
    where users may not make one, loopback and a partition of its own.
    """

    def __init__(self, install: Install, models: Path | None = None) -> None:
        environment = {**os.environ, **install.environment()}
        self.has_own_network = models is not None and _may_unshare()
        environment.setdefault("GZ_IP", LOOPBACK)
        if models:
            environment = {
                name: value
                for name, value in environment.items()
                if name != "DISPLAY" and not name.startswith(("GZ_", "IGN_"))
            }
            environment["GZ_IP"], environment["GZ_PARTITION"] = LOOPBACK, secrets.token_hex(8)
            others = os.environ.get("GZ_SIM_RESOURCE_PATH", "")
            environment["GZ_SIM_RESOURCE_PATH"] = os.pathsep.join([str(models), others])
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._connection, theirs = Pipe()
        command = [str(install.python), "-I", str(Path(__file__).with_name("agent.py"))]
        with theirs:
            self.process = subprocess.Popen(
                [*(_UNSHARE if self.has_own_network else []), *command, str(theirs.fileno())],
                env=environment,
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=self._log,
                stderr=subprocess.STDOUT,
                start_new_session=True,  # Ctrl-C is for us, who then end it.
            )
        if self.has_own_network:
            self.request("isolate")

    def request(self, name: str, *arguments: object) -> None:
        """Call a method of `agent.Agent`, without waiting for it."""
        try:
            self._connection.send_bytes(pickle.dumps((name, *arguments), 4))
        except OSError:
            raise self.error("Gazebo has ended") from None

    def take(self, timeout: float) -> Event | None:
        """The next message, or None after `timeout` (s)."""
        try:
            if not self._connection.poll(timeout):
                return None
            return Event(*pickle.loads(self._connection.recv_bytes()))
        except (EOFError, OSError):
            raise self.error("Gazebo has ended") from None

    def error(self, what: str) -> GazeboError:
        """`what` happened, followed by Gazebo's last lines of output."""
        size = os.fstat(self._log.fileno()).st_size
        tail = os.pread(self._log.fileno(), 4000, max(size - 4000, 0)).decode(errors="replace")
        advice = "To render without a GPU it needs Mesa: libegl-mesa0 and libgl1-mesa-dri."
        lines = [what, *tail.splitlines()[-10:], *([advice] if "ogre" in tail.lower() else [])]
        return GazeboError("\n".join(lines))

    def close(self) -> None:
        """End the process."""
        self.process.kill()
        self.process.wait()
        self._connection.close()
        self._log.close()


def _may_unshare() -> bool:
    with contextlib.suppress(OSError):
        return not subprocess.run([*_UNSHARE, "true"], capture_output=True).returncode
    return False
