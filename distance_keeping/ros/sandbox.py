"""Running nodes where no real vehicle can hear them, and leaving no process behind."""

import contextlib
import os
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

_DOMAINS = range(20, 60)

_NETWORK_SETTINGS = ("CYCLONEDDS_", "FASTDDS_", "FASTRTPS_", "NDDS_", "RMW_", "ROS_", "ZENOH_")
"""Prefixes of the variables that choose a middleware, or point it at other machines."""

_INSTALL_SETTINGS = ("ROS_DISTRO", "ROS_PYTHON_VERSION", "ROS_VERSION")

_GRACE = 5.0
"""s that a node gets to exit before it is killed."""


class NodeError(RuntimeError):
    """A node ended early, or stopped answering."""


def isolated(environment: Mapping[str, str]) -> dict[str, str]:
    """`environment`, confined to this machine and to a domain other than the user's."""
    confined = {
        name: value
        for name, value in environment.items()
        if name in _INSTALL_SETTINGS or not name.startswith(_NETWORK_SETTINGS)
    }
    users = environment.get("ROS_DOMAIN_ID", "").strip().lstrip("0")
    confined["ROS_DOMAIN_ID"] = secrets.choice([str(n) for n in _DOMAINS if str(n) != users])
    confined["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    confined["SKIP_DEFAULT_XML_FILE"] = "1"  # Fast DDS would read a profile in the working folder.
    if environment.get("ROS_DISTRO") == "humble":
        confined["ROS_LOCALHOST_ONLY"] = "1"
    return confined


class Sandbox:
    """Nodes in processes of their own. Make one with `sandbox()`.

    Every topic is under `namespace`, which is random, so two runs may even share a domain.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.namespace = f"/demo_{secrets.token_hex(4)}"
        self._processes: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, name: str, module: str, ros_args: Sequence[str]) -> None:
        """Start `python -m module`, with its output kept in a file."""
        shared = ("clock", "diagnostics", "tf", "tf_static")
        remaps = (f"__ns:={self.namespace}", *(f"/{topic}:={topic}" for topic in shared))
        command = [sys.executable, "-m", module, "--ros-args", *ros_args]
        command += [word for remap in remaps for word in ("-r", remap)]
        with self._log(name).open("wb") as log:
            self._processes[name] = subprocess.Popen(
                command,
                # The matrices are tiny, and idle BLAS threads would spin on the nodes' cores.
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
            )

    def output(self, name: str) -> str:
        """What that node has printed so far."""
        return self._log(name).read_text(errors="replace")

    def has_finished(self, name: str) -> bool:
        """Whether that node has exited cleanly. Any other exit, of any node, is a NodeError."""
        ended = {each: process.poll() for each, process in self._processes.items()}
        for each, code in ended.items():
            if code is not None and (code != 0 or each != name):
                output = self.output(each).splitlines()[-10:]
                raise NodeError("\n".join([f"{each} ended early, with exit code {code}", *output]))
        return ended[name] is not None

    def close(self) -> None:
        """End every node."""
        try:
            for process in self._processes.values():
                process.terminate()
            for process in self._processes.values():
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(_GRACE)
        finally:  # Also after a second Ctrl-C.
            for process in self._processes.values():
                process.kill()
                process.wait()

    def _log(self, name: str) -> Path:
        return self.folder / f"{name}.txt"


@contextlib.contextmanager
def sandbox() -> Iterator[Sandbox]:
    """Isolate this process and the nodes that it starts, for the length of the block."""
    original = dict(os.environ)
    with tempfile.TemporaryDirectory(prefix="distance_keeping_") as folder:
        try:
            _set_environment({**isolated(original), "ROS_LOG_DIR": folder})
            with contextlib.closing(Sandbox(Path(folder))) as box:
                yield box
        finally:
            _set_environment(original)


def _set_environment(environment: Mapping[str, str]) -> None:
    for name in set(os.environ) - set(environment):
        del os.environ[name]
    os.environ.update(environment)
