"""The stand-in for ArduSub on loopback UDP, armed and with no pilot; and single messages."""

import socket
import threading
import time

from pymavlink.dialects.v20 import ardupilotmega as mavlink
from support.lockstep_dive import TICK, OnStandIn

from distance_keeping.samples import DotsSample
from distance_keeping.sim import Scenario


def packet(message, system=1, component=1):
    return message.pack(mavlink.MAVLink(None, system, component))


def heartbeat(armed=True, mode=19, vehicle=12, autopilot=3):
    return mavlink.MAVLink_heartbeat_message(vehicle, autopilot, 81 + 128 * armed, mode, 4, 3)


def raw_imu(boot, accel=(0, 0, -1000), gyro=(0, 0, 0), field=(200, 0, 450)):
    return mavlink.MAVLink_raw_imu_message(round(boot * 1e6), *accel, *gyro, *field)


def rc_channels(yaw, forward):
    values = [1500, 1500, 1500, yaw, forward, *[1500] * 13]
    return mavlink.MAVLink_rc_channels_message(0, 0, *values, 0)


class Autopilot:
    """Runs in real time, or with `paced` only as far as `step` is called."""

    def __init__(self, scenario=None, *, paced=False):
        self._flown = OnStandIn(scenario or Scenario(), seed=1)
        self.stand_in, self.simulator = self._flown.stand_in, self._flown.vehicle.simulator
        self.stand_in.t, self.stand_in.armed, self.stand_in.needs_pilot = 600.0, True, False
        self.received, self.cut, self._paced = self.stand_in.received, False, paced
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.settimeout(0.005)
        self.connection = f"udpout:127.0.0.1:{self._socket.getsockname()[1]}"
        self.peer = None
        self._lock, self._done = threading.RLock(), threading.Event()
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._done.set()
        self._thread.join()
        self._socket.close()

    @property
    def channels(self):
        """Yaw and forward."""
        return self.stand_in.channels["yaw"], self.stand_in.channels["forward"]

    @property
    def overrides(self):
        """Each (yaw, forward) that was sent."""
        return [(m.chan4_raw, m.chan5_raw) for m in self._of_type("RC_CHANNELS_OVERRIDE")]

    @property
    def intervals(self):
        """Microseconds, by the id of each message that was asked for."""
        return {int(m.param1): m.param2 for m in self._of_type("COMMAND_LONG")}

    def reboot(self):
        with self._lock:
            self.stand_in.reboot()

    def is_released(self):
        """Whether the channels were given back, and at neutral."""
        with self._lock:
            return self.overrides[-1:] == [(0, 0)] and self.channels == (1500, 1500)

    def send(self, data):
        if self.peer and not self.cut:
            self._socket.sendto(data, self.peer)

    def step(self):
        """One IMU period. Returns the dots that the camera delivers in it."""
        with self._lock:
            samples, packets = self._flown.tick()
        for data in packets:
            self.send(data)
        return [sample for sample in samples if isinstance(sample, DotsSample)]

    def _of_type(self, kind):
        return [message for message in self.received if message.get_type() == kind]

    def _run(self):
        next_step = time.monotonic()
        while not self._done.is_set():
            if not self._paced and time.monotonic() >= next_step:
                next_step += TICK
                self.step()
            try:
                data, self.peer = self._socket.recvfrom(4096)
            except TimeoutError:
                continue
            if not self.cut:
                with self._lock:
                    self.stand_in.receive(data)
