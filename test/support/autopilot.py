"""A stand-in for ArduSub that flies the simulated plant, and speaks MAVLink on loopback UDP.

It shares no conversion with the node. Like ArduSub it streams only what it was asked for, obeys
only its ground station's system id, and keeps a released channel at its last value.
"""

import math
import socket
import threading
import time

from pymavlink.dialects.v20 import ardupilotmega as mavlink
from transforms3d.quaternions import quat2mat

from distance_keeping.samples import DotsSample, HeadingSample, ImuSample, Wrench
from distance_keeping.sim import Simulator

EARTH_FIELD = (0.0, 200.0, -450.0)
"""Milligauss: east, north, up."""


def packet(message, system=1, component=1):
    return message.pack(mavlink.MAVLink(None, system, component))


def heartbeat(armed=True, mode=19, vehicle=12, autopilot=3):
    return mavlink.MAVLink_heartbeat_message(vehicle, autopilot, 81 + 128 * armed, mode, 4, 3)


def raw_imu(boot, accel=(0, 0, -1000), gyro=(0, 0, 0), field=(200, 0, 450)):
    return mavlink.MAVLink_raw_imu_message(round(boot * 1e6), *accel, *gyro, *field)


def rc_channels(yaw, forward):
    values = [1500, 1500, 1500, yaw, forward, *[1500] * 13]
    return mavlink.MAVLink_rc_channels_message(0, 0, *values, 0)


def thrust(pulse, full):
    """The thrusters' answer to a channel: nothing for 35 us, then a power of 1.5."""
    step = pulse - 1500
    return math.copysign(full * (max(abs(step) - 35, 0) / 365) ** 1.5, step)


def _frd(vector, unit):
    x, y, z = (round(value / unit) for value in vector)
    return x, -y, -z


class Autopilot:
    """Runs in real time, or with `paced` only as far as `step` is called.

    `received` has every message from the node, and `overrides` each (yaw, forward) obeyed.
    """

    def __init__(self, scenario=None, *, paced=False):
        self.simulator = Simulator(scenario, seed=1)
        self.armed, self.gcs_system, self.cut = True, 255, False
        self.received, self.overrides, self.intervals = [], [], {}
        self.channels = (1500, 1500)
        self._paced, self._booted_at, self._steps = paced, -600.0, 0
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

    def reboot(self):
        with self._lock:
            self._booted_at, self.intervals = self.simulator.t, {}
            self.armed, self.channels = False, (1500, 1500)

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
            yaw, forward = self.channels if self.armed else (1500, 1500)
            self.simulator.command(Wrench(0.0, thrust(forward, 88.0), -thrust(yaw, 22.0)))
            samples = self.simulator.step()
            for message in self._messages(samples):
                if message.get_type() == "HEARTBEAT" or message.get_msgId() in self.intervals:
                    self.send(packet(message))
            self._steps += 1
        return [sample for sample in samples if isinstance(sample, DotsSample)]

    def _messages(self, samples):
        boot = self.simulator.t - self._booted_at
        if self._steps % 50 == 0:
            yield heartbeat(self.armed)
        if self._steps % 10 == 0:
            yield rc_channels(*self.channels)
        for sample in samples:
            if isinstance(sample, ImuSample):
                field = quat2mat(self.simulator.truth().orientation).T @ EARTH_FIELD
                accel, gyro = _frd(sample.accel, 9.80665e-3), _frd(sample.gyro, 1e-3)
                yield raw_imu(boot, accel, gyro, _frd(field, 1.0))
            elif isinstance(sample, HeadingSample):
                bearing = round(100 * (90 - math.degrees(sample.yaw))) % 36_000
                yield mavlink.MAVLink_global_position_int_message(
                    round(boot * 1e3), *[0] * 7, bearing
                )

    def _run(self):
        parser, next_step = mavlink.MAVLink(None), time.monotonic()
        while not self._done.is_set():
            if not self._paced and time.monotonic() >= next_step:
                next_step += 0.01
                self.step()
            try:
                data, self.peer = self._socket.recvfrom(4096)
            except TimeoutError:
                continue
            for message in [] if self.cut else parser.parse_buffer(data):
                with self._lock:
                    self._obey(message)

    def _obey(self, message):
        self.received.append(message)
        kind = message.get_type()
        if kind == "COMMAND_LONG" and message.command == 511:
            self.intervals[int(message.param1)] = message.param2
        elif kind == "PARAM_REQUEST_READ" and message.param_id == "SYSID_MYGCS":
            answer = mavlink.MAVLink_param_value_message(b"SYSID_MYGCS", self.gcs_system, 4, 1, 0)
            self.send(packet(answer))
        elif kind == "RC_CHANNELS_OVERRIDE" and message.get_srcSystem() == self.gcs_system:
            pulses = message.chan4_raw, message.chan5_raw
            self.channels = tuple(
                new or old for new, old in zip(pulses, self.channels, strict=True)
            )
            self.overrides.append(pulses)
