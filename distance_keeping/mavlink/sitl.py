"""An unmodified ArduSub SITL, with our simulator as its physics, through its JSON backend.

The firmware sends its motors' pulses and waits for the next state, so whoever calls `step` sets
the pace of both.
"""

import contextlib
import ctypes
import json
import math
import shutil
import signal
import socket
import struct
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from distance_keeping.errors import InputError
from distance_keeping.mavlink.sensors import frd_to_flu
from distance_keeping.params.ardusub import FirmwareParams
from distance_keeping.samples import ImuSample
from distance_keeping.sim.scenario import Scenario
from distance_keeping.sim.simulator import SensorSample
from distance_keeping.sim.vectored import VectoredVehicle

RATE = 400.0
"""Hz, of the physics: that of the firmware's main loop."""

_SERVOS = struct.Struct("<HHI16H")
"""Magic number, frame rate, frame count, and the first 16 pulses."""
_HOME = "33.72,-118.25,0,0"
"""The port of Los Angeles, where the declination is 11 degrees."""
_PR_SET_PDEATHSIG = 1

_VEHICLE = {
    "GPS1_TYPE": 0,
    "GPS_TYPE": 0,
    "BATT_MONITOR": 0,
    "BARO_EXT_BUS": 1,
    "SIM_BARO_RND": 0.02,
    "SERVO10_FUNCTION": 7,
    "MNT1_PITCH_MIN": -45,
    "MNT1_PITCH_MAX": 45,
    "RNGFND1_TYPE": 100,
    "RNGFND1_ORIENT": 0,
    "RNGFND1_MAX": 30,
    "RNGFND1_MAX_CM": 3000,
}
"""No GPS, a camera that tilts, and a forward rangefinder. Some have two names, by version.

Gains, failsafes and buttons stay at the firmware's defaults.
"""


def physics_state(vehicle: VectoredVehicle, imu: ImuSample) -> dict[str, Any]:
    """What the JSON backend reads, but for the time: north-east-down, and forward-right-down."""
    truth = vehicle.simulator.truth()
    (east, north, up), (w, x, y, z) = truth.position, truth.orientation
    yaw = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    cos, sin, half = math.cos(yaw), math.sin(yaw), math.sqrt(0.5)
    ahead, left = truth.surge, truth.sway
    return {
        "imu": {"gyro": frd_to_flu(*imu.gyro), "accel_body": frd_to_flu(*imu.accel)},
        "position": (north, east, vehicle.depth - up),
        "velocity": (sin * ahead + cos * left, cos * ahead - sin * left, vehicle.sink_rate),
        "quaternion": (half * (w + z), half * (x + y), half * (x - y), half * (w - z)),
        "rng_1": truth.distance / max(math.cos(truth.angle), 1e-3),
    }


class Sitl:
    """Starts the firmware; `close` ends it. `settings` are further defaults of its parameters."""

    def __init__(
        self,
        params: FirmwareParams,
        scenario: Scenario,
        seed: int = 0,
        settings: Mapping[str, float] | None = None,
    ) -> None:
        binary = shutil.which(Path(params.require_binary()).expanduser())
        if binary is None:
            raise InputError(f"parameter 'sitl.binary': {params.binary} is no program")
        heavy = params.frame == "heavy"
        self.vehicle = VectoredVehicle(scenario.updated({"imu.rate": RATE}), seed, heavy)
        with contextlib.ExitStack() as stack:
            self._socket = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
            self._socket.bind(("127.0.0.1", 0))
            folder = params.folder or stack.enter_context(tempfile.TemporaryDirectory())
            self._folder = Path(folder).expanduser().resolve()
            defaults = {**_VEHICLE, "FRAME_CONFIG": 1 + heavy, **(settings or {})}
            try:
                self._process = self._start(Path(binary).resolve(), params.port, defaults)
            except OSError as error:
                raise InputError(f"cannot start {binary} in {folder}: {error}") from error
            stack.callback(self._process.wait)
            stack.callback(self._process.kill)
            self.close = stack.pop_all().close
        self._frame = -1

    def step(self, timeout: float) -> list[SensorSample]:
        """One step of the physics, and its samples; none if the firmware takes over `timeout` s."""
        self._socket.settimeout(timeout)
        try:
            packet, firmware = self._socket.recvfrom(256)
        except TimeoutError:
            self._require_running()
            return []
        if len(packet) < _SERVOS.size:
            return []
        _, _, frame, *pulses = _SERVOS.unpack_from(packet)
        if frame == self._frame:  # It asks again after a second. Our answer is on its way.
            return []
        self._frame, samples = frame, self.vehicle.step(pulses)
        imu = next(sample for sample in samples if isinstance(sample, ImuSample))
        # Time follows the firmware's own count, which starts again when it reboots.
        state = {"timestamp": (frame + 1) / RATE, **physics_state(self.vehicle, imu)}
        text = json.dumps(state | {"no_time_sync": 1}, separators=(",", ":"))
        self._socket.sendto(f"\n{text}\n".encode(), firmware)
        return samples

    def _start(
        self, binary: Path, port: int, defaults: Mapping[str, float]
    ) -> "subprocess.Popen[bytes]":
        self._folder.mkdir(parents=True, exist_ok=True)
        lines = (f"{name} {value}\n" for name, value in defaults.items())
        (self._folder / "defaults.parm").write_text("".join(lines), "ascii")
        arguments = {
            "--model": "JSON:127.0.0.1",
            "--sim-port-out": self._socket.getsockname()[1],
            "--home": _HOME,
            "--defaults": "defaults.parm",
            "--rc-in-port": 0,
            "--serial0": f"udpclient:127.0.0.1:{port}",
            **{f"--serial{number}": "none" for number in range(1, 9)},  # Else they listen on TCP.
        }
        with (self._folder / "firmware.txt").open("wb") as log:
            return subprocess.Popen(
                [binary, *(str(each) for pair in arguments.items() for each in pair)],
                cwd=self._folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                preexec_fn=_die_with_parent,
            )

    def _require_running(self) -> None:
        if (code := self._process.poll()) is not None:
            output = (self._folder / "firmware.txt").read_text("utf-8", "replace").strip()
            raise InputError(f"the firmware ended with code {code}: {output[-300:]}")


def _die_with_parent() -> None:
    """Left alone, the firmware would wait for its physics for ever."""
    with contextlib.suppress(AttributeError):  # Only Linux has it.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
