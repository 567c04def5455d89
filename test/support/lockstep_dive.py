"""Ground station, relay, bridge and an autopilot in one process, on simulated time."""

import contextlib
import os
import socket
from collections import deque

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from support.stand_in import MANUAL, SPOOL_UP, StandIn

from distance_keeping.mavlink.bridge import Bridge
from distance_keeping.mavlink.relay import Relay
from distance_keeping.mavlink.sitl import RATE, Sitl, physics_state
from distance_keeping.params.ardusub import ArduSubParams, FirmwareParams
from distance_keeping.samples import DotsSample
from distance_keeping.sim.vectored import VectoredVehicle

TICK = 0.01


def firmware_binary():
    """The program that ARDUSUB_SITL names. Skips the test if there is none."""
    if not (binary := os.environ.get("ARDUSUB_SITL")):
        pytest.skip("needs the firmware: set ARDUSUB_SITL to ArduSub's SITL program")
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        pytest.fail("SITL listens on every interface: use a network namespace with loopback alone")
    return binary


class OnStandIn:
    """`tick` advances 10 ms, and returns the vehicle's samples and the autopilot's datagrams."""

    alignment = 0.0

    def __init__(self, scenario, frame="standard", settings=(), seed=0):
        heavy = frame == "heavy"
        self.vehicle = VectoredVehicle(scenario.updated({"imu.rate": 1 / TICK}), seed, heavy)
        self.stand_in = StandIn({"FRAME_CONFIG": 1 + heavy, **dict(settings)})
        self.send, self._pulses = self.stand_in.receive, [1500] * 8

    def tick(self):
        samples = self.vehicle.step(self._pulses)
        self._pulses = self.stand_in.step(physics_state(self.vehicle, samples[0]), TICK)
        packets, self.stand_in.outbox = self.stand_in.outbox, []
        return samples, packets

    def close(self):
        pass


class OnFirmware:
    """As `OnStandIn`."""

    alignment = 5.0

    def __init__(self, scenario, frame="standard", settings=(), seed=0, folder=""):
        binary = firmware_binary()
        self._socket, self._peer = socket.socket(socket.AF_INET, socket.SOCK_DGRAM), None
        self._socket.bind(("127.0.0.1", 0))
        self._socket.setblocking(False)
        params = FirmwareParams(binary, self._socket.getsockname()[1], frame, folder)
        self._sitl = Sitl(params, scenario, seed, dict(settings))
        self.vehicle = self._sitl.vehicle

    def send(self, data):
        if self._peer:
            self._socket.sendto(data, self._peer)

    def tick(self):
        samples, packets = [], []
        for _ in range(round(RATE * TICK)):
            while not (step := self._sitl.step(1.0)):
                pass
            samples += step
        with contextlib.suppress(BlockingIOError):
            while True:
                data, self._peer = self._socket.recvfrom(4096)
                packets.append(data)
        return samples, packets

    def close(self):
        self._sitl.close()
        self._socket.close()


class Station:
    """A ground station with a joystick at 25 Hz. `heard` has the latest messages to it."""

    def __init__(self, write):
        self.write, self.link = write, mavlink.MAVLink(self, 255, 190)
        self._parser, self.heard = mavlink.MAVLink(None), deque(maxlen=5000)
        self._parser.robust_parsing = True
        self.sticks = {"x": 0, "y": 0, "z": 500, "r": 0, "buttons": 0}
        self.joystick = self.alive = True
        self.texts = []
        self.armed, self.mode, self._ticks = None, None, 0

    def hear(self, data):
        for message in self._parser.parse_buffer(data) or []:
            self.heard.append(message)
            if message.get_type() == "HEARTBEAT":
                self.armed, self.mode = bool(message.base_mode & 128), message.custom_mode
            elif message.get_type() == "STATUSTEXT":
                continued = self.texts.pop() if message.chunk_seq and self.texts else ""
                self.texts.append(continued + message.text)

    def tick(self):
        if self.alive and self._ticks % 100 == 0:
            self.link.heartbeat_send(mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0)
        if self.alive and self.joystick and self._ticks % 4 == 0:
            self.link.manual_control_send(1, **self.sticks)
        self._ticks += 1

    def command(self, command, *values):
        self.link.command_long_send(1, 1, command, 0, *values, *[0] * (7 - len(values)))

    def arm(self, on=True):
        self.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, on)

    def set_mode(self, mode):
        self.command(mavlink.MAV_CMD_DO_SET_MODE, 1, mode)

    def of_type(self, kind):
        return [message for message in self.heard if message.get_type() == kind]


class Dive:
    """With `wrench` set, a controller sends it at 25 Hz. `on_sample` may play a better one.

    Without the relay, a router passes the autopilot's packets to both, and with `overheard` also
    the ground station's to the bridge.
    """

    def __init__(self, autopilot, relayed=True, params=(), overheard=True):
        self.autopilot, self.vehicle = autopilot, autopilot.vehicle
        changes = {"ardusub.relay_port": int(relayed), **dict(params)}
        self.bridge = Bridge(ArduSubParams().updated(changes))
        self.now, self.wrench, self.cut, self.node_runs = 100.0, None, False, True
        self.samples, self.on_sample = [], lambda sample: None
        self._relayed, self._overheard, self._ticks = relayed, overheard, 0
        self._inbox, self._node = [], mavlink.MAVLink(self, 255, 191)
        self._node.robust_parsing = True  # The firmware begins with a line of text.
        self.station = Station(self._from_station)
        self.restart_relay()

    @property
    def inhibit(self):
        return self.bridge.inhibit(self.now)

    def restart_relay(self):
        self.relay = Relay(self._to_autopilot, self.station.hear, self._inbox.append, self.now)

    def write(self, packet):
        """Where the bridge's packets go."""
        self.relay.from_node(packet, self.now) if self._relayed else self._to_autopilot(packet)

    def run(self, duration):
        for _ in range(round(duration / TICK)):
            self.tick()

    def until(self, condition, timeout=10.0):
        """The seconds that it took."""
        started = self.now
        while not condition():
            assert self.now - started < timeout, (self.inhibit, self.station.texts[-9:])
            self.tick()
        return self.now - started

    def get_ready(self, mode=MANUAL):
        """Arm in `mode`, and wait until a hold may begin."""
        # The firmware hangs if it is armed while it boots, and its heading jumps until aligned.
        self.until(lambda: self.station.of_type("RAW_IMU"), 60)
        self.run(0 if mode == MANUAL else self.autopilot.alignment)
        for _ in range(50):
            self.station.arm()
            self.station.set_mode(mode)
            self.run(0.2)
            if (self.station.armed, self.station.mode) == (True, mode):
                break
        self.run(SPOOL_UP)
        self.until(lambda: not self.inhibit, 60)

    def engage(self, force, moment=0.0):
        self.bridge.set_mode("holding", self.now)
        self.wrench = force, moment

    def press(self, button):
        for buttons in (1 << button, 0):
            self.station.sticks["buttons"] = buttons
            self.run(0.08)

    def tick(self):
        self.now, self._ticks = self.now + TICK, self._ticks + 1
        samples, packets = self.autopilot.tick()
        for packet in [] if self.cut else packets:
            self.relay.from_autopilot(packet)
        self.station.tick()
        if self.node_runs:
            self._node_tick()
        for sample in samples:
            if isinstance(sample, DotsSample):
                self.on_sample(sample._replace(t=sample.t + self.now - self.vehicle.simulator.t))

    def _node_tick(self):
        while self._inbox:
            for message in self._node.parse_buffer(self._inbox.pop(0)) or []:
                for sample in self.bridge.receive(message, self.now, self.now):
                    self.samples.append(sample)
                    self.on_sample(sample)
        if self.wrench and self._ticks % 4 == 0:
            self.bridge.engagement.command(*self.wrench, self.now)
        for message in self.bridge.due(self.now):
            self._node.send(message)

    def _from_station(self, packet):
        if self._relayed or self._overheard:
            self.relay.from_station(packet, self.now)
        else:
            self._to_autopilot(packet)

    def _to_autopilot(self, data):
        if not self.cut:
            self.autopilot.send(data)
