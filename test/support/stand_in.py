"""A stand-in for ArduSub: the state of the physics and MAVLink in, pulses and MAVLink out.

It shares no conversion with the product. mavlink/test_ardusub.py holds it to the real firmware.
Run as a program, it takes the arguments of the firmware's SITL build, and speaks its protocol.
"""

import argparse
import contextlib
import json
import math
import socket
import struct
from pathlib import Path

from pymavlink.dialects.v20 import ardupilotmega as mavlink

STABILIZE, DEPTH_HOLD, SURFACE, MANUAL = 0, 2, 9, 19
MIXER = ((-1, 1, 1), (-1, -1, -1), (1, -1, 1), (1, 1, -1))
"""Forward, yaw and lateral factors of motors 1 to 4."""
SPOOL_UP = 0.5
"""s from arming to the first thrust."""
FIELD, DECLINATION = (235.0, 400.0), 0.2
"""Milligauss, horizontal and down; rad."""

PARAMETERS = {
    "FRAME_CONFIG": 1,
    "MAV_GCS_SYSID": 255,
    "FS_PILOT_INPUT": 2,
    "FS_PILOT_TIMEOUT": 3,
    "FS_GCS_ENABLE": 2,
    "ACRO_YAW_P": 3.375,
    "ATC_ANG_YAW_P": 6,
    "ATC_RAT_YAW_P": 0.18,
    "ATC_RAT_YAW_I": 0.018,
    "COMPASS_DEC": 0,
    "RC4_DZ": 40,
    **{f"MOT_{n}_DIRECTION": 1 for n in range(1, 5)},
    **{f"SERVO{n}_FUNCTION": 32 + n for n in range(1, 5)},
    **{f"BTN{n}_FUNCTION": function for n, function in {0: 0, 4: 4, 14: 32, 15: 0}.items()},
    **{
        f"RC{n}_{name}": value
        for n in (4, 5, 6)
        for name, value in {"MIN": 1100, "TRIM": 1500, "MAX": 1900, "REVERSED": 0}.items()
    },
}
INTERVALS = {0: 1.0, 27: 0.5, 33: 1 / 3, 36: 0.5, 65: 0.5, 132: 1 / 3, 251: 0.5, 285: 1 / 3}
"""s, by message id."""


def clip(value, limit):
    return min(max(value, -limit), limit)


class StandIn:
    """`outbox` collects its packets, and `received` every message that it was sent."""

    def __init__(self, settings=()):
        self.parameters = PARAMETERS | dict(settings)
        self.outbox, self.received = [], []
        self._link = mavlink.MAVLink(self, 1, 1)
        self._mission, self._mission_count = [], 0
        self.needs_pilot = True
        self.reboot()

    def reboot(self):
        self.t, self.armed, self.mode, self.gain = 0.0, False, MANUAL, 0.5
        self.intervals, self._due = dict(INTERVALS), dict.fromkeys(INTERVALS, 0.0)
        self.channels = dict.fromkeys(("throttle", "yaw", "forward", "lateral"), 1500)
        self._pilot_at, self._buttons, self._input_hold, self._sticks = 0.0, 0, False, (0, 0)
        self._tilt = self._target_rate = self._integral = self._turned_at = 0.0
        self._heading, self._armed_for = None, 0.0
        self._pulses = [1500] * 8

    def write(self, packet):
        self.outbox.append(bytes(packet))

    def receive(self, data):
        for message in mavlink.MAVLink(None).parse_buffer(data) or []:
            self.received.append(message)
            getattr(self, f"_on_{message.get_type().lower()}", lambda _: None)(message)

    def step(self, state, dt):
        """The pulses of the eight motors."""
        self.t += dt
        timeout = self.parameters["FS_PILOT_TIMEOUT"] if self.needs_pilot else math.inf
        if self.parameters["FS_PILOT_INPUT"] == 2 and self.t - self._pilot_at > timeout:
            self.armed = False
        w, x, y, z = state["quaternion"]
        heading = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
        self._tilt = clip(self._tilt + dt * math.radians(30) * self._held(10, 9), math.pi / 4)
        self._pulses = self._mix(state, heading, dt) if self.armed else [1500] * 8
        self._armed_for = self._armed_for + dt if self.armed else 0.0
        if self._armed_for < SPOOL_UP:
            self._pulses = [1500] * 8
        for number, interval in self.intervals.items():
            if self.t >= self._due[number] - 1e-9:
                self._due[number] = self.t + interval
                self._stream(number, state, heading)
        return self._pulses

    def _mix(self, state, heading, dt):
        throttle, yaw, forward, lateral = ((pulse - 1500) / 400 for pulse in self.channels.values())
        if self.mode == MANUAL:
            yaw, self._heading = yaw * self.parameters["ACRO_YAW_P"] / 3.375, None
        else:
            yaw = self._stabilised_yaw(heading, state["imu"]["gyro"][2], dt)
        if self.mode == DEPTH_HOLD:
            throttle += 2 * state["velocity"][2]
        shares = [f * forward + y * yaw + s * lateral for f, y, s in MIXER]
        scale = max(1, *map(abs, shares)) if self.parameters["FRAME_CONFIG"] == 2 else 1
        shares = [
            share / scale * self.parameters[f"MOT_{n}_DIRECTION"]
            for n, share in enumerate(shares, 1)
        ]
        return [int(1500 + 400 * clip(share, 1)) for share in (*shares, *[-throttle] * 4)]

    def _stabilised_yaw(self, heading, rate, dt):
        """The stick moves a target heading, which an angle loop and a rate loop follow."""
        stick, dead_zone = self.channels["yaw"] - 1500, int(self.parameters["RC4_DZ"] * self.gain)
        share = math.copysign(max(abs(stick) - dead_zone, 0), stick) / (400 - dead_zone)
        wanted = share * math.radians(45) * self.parameters["ACRO_YAW_P"]
        self._heading = heading if self._heading is None else self._heading + wanted * dt
        if wanted:
            self._turned_at = self.t
        elif 0.25 <= self.t - self._turned_at < 0.25 + dt:
            self._heading = heading
        gains = self.parameters
        wanted += gains["ATC_ANG_YAW_P"] * math.remainder(self._heading - heading, math.tau)
        self._target_rate += (wanted - self._target_rate) * dt / (dt + 1 / (math.tau * 5))
        error = self._target_rate - rate
        self._integral = clip(self._integral + gains["ATC_RAT_YAW_I"] * error * dt, 0.222)
        return clip(gains["ATC_RAT_YAW_P"] * error + self._integral, 1)

    def _stream(self, number, state, heading):
        link, ms = self._link, round(self.t * 1e3)
        if number == 0:
            link.heartbeat_send(12, 3, 81 + 128 * self.armed, self.mode, 4)
        elif number == 27:
            accel = [round(value / 9.80665e-3) for value in state["imu"]["accel_body"]]
            gyro = [round(value * 1e3) for value in state["imu"]["gyro"]]
            link.raw_imu_send(round(self.t * 1e6), *accel, *gyro, *_field(state["quaternion"]))
        elif number == 33:
            bearing = heading - DECLINATION + self.parameters["COMPASS_DEC"]
            link.global_position_int_send(ms, *[0] * 7, round(math.degrees(bearing) * 100) % 36_000)
        elif number == 36:
            link.servo_output_raw_send(round(self.t * 1e6) % 2**32, 0, *self._pulses)
        elif number == 65:
            link.rc_channels_send(ms, 0, 1500, 1500, *self.channels.values(), *[1500] * 12, 0)
        elif number == 132:
            link.distance_sensor_send(
                ms, 20, 3000, min(max(int(state["rng_1"] * 100), 0), 65535), 0, 0, 0, 0
            )
        elif number == 251:
            link.named_value_float_send(ms, b"PilotGain", self.gain)
            link.named_value_float_send(ms, b"InputHold", self._input_hold)
        elif number == 285:
            tilt = (math.cos(self._tilt / 2), 0, math.sin(self._tilt / 2), 0)
            link.gimbal_device_attitude_status_send(0, 0, ms, 0, tilt, 0, 0, 0, 0)

    def _held(self, up, down):
        return (self._buttons >> up & 1) - (self._buttons >> down & 1)

    def _obeys(self, message):
        return message.get_srcSystem() == self.parameters["MAV_GCS_SYSID"]

    def _on_manual_control(self, message):
        if not self._obeys(message) or message.target != 1:
            return
        pressed, self._buttons = message.buttons & ~self._buttons, message.buttons
        scale, self._pilot_at = 0.4 * self.gain, self.t
        sticks = (2 * (message.z - 500), message.r, message.x, message.y)
        self.channels = {
            name: int(1500 + clip(stick * scale, 400))
            for name, stick in zip(self.channels, sticks, strict=True)
        }
        self.armed &= not pressed >> 4 & 1
        if pressed >> 8 & 1:
            self._input_hold = max(map(abs, self._sticks)) > 50
        if pressed >> 11 & 3:
            self.gain = min(max(self.gain + 0.25 * self._held(11, 12), 0.25), 1.0)
            self._link.statustext_send(6, b"#Gain is %2.0f%%" % (100 * self.gain))
        self._sticks = message.x, message.y

    def _on_rc_channels_override(self, message):
        if self._obeys(message):
            self._pilot_at = self.t
            for number, name in enumerate(self.channels, 3):
                # With no receiver, a released channel keeps its value.
                if (pulse := getattr(message, f"chan{number}_raw")) not in (0, 65535):
                    self.channels[name] = pulse

    def _on_command_long(self, message):
        if message.command == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL and message.param1 != 251:
            self.intervals[int(message.param1)] = message.param2 / 1e6
            self._due[int(message.param1)] = min(
                self._due[int(message.param1)], self.t + message.param2 / 1e6
            )
        elif message.command == mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
            self.armed, self._heading, self._input_hold = bool(message.param1), None, False
        elif message.command == mavlink.MAV_CMD_DO_SET_MODE:
            self.mode, self._due[0] = int(message.param2), self.t
        elif message.command == mavlink.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN:
            self.reboot()

    def _on_request_data_stream(self, message):
        if message.req_stream_id == mavlink.MAV_DATA_STREAM_ALL:
            self.intervals |= dict.fromkeys(INTERVALS.keys() - {0}, 1 / message.req_message_rate)

    def _on_param_request_read(self, message):
        self._send_parameter(message.param_id)

    def _on_param_request_list(self, _):
        for name in self.parameters:
            self._send_parameter(name)

    def _on_param_set(self, message):
        self.parameters[message.param_id] = message.param_value
        self._send_parameter(message.param_id)

    def _send_parameter(self, name):
        if name in self.parameters:
            names, value = list(self.parameters), self.parameters[name]
            self._link.param_value_send(name.encode(), value, 9, len(names), names.index(name))

    def _on_mission_count(self, message):
        self._mission, self._mission_count = [], message.count
        self._link.mission_request_send(255, 190, 0)

    def _on_mission_item_int(self, message):
        self._mission.append(message)
        if len(self._mission) < self._mission_count:
            self._link.mission_request_send(255, 190, len(self._mission))
        else:
            self._link.mission_ack_send(255, 190, mavlink.MAV_MISSION_ACCEPTED)


def _field(quaternion):
    w, x, y, z = quaternion
    world = (FIELD[0] * math.cos(DECLINATION), FIELD[0] * math.sin(DECLINATION), FIELD[1])
    body_axes = (
        (1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)),
        (2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)),
        (2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)),
    )
    return [round(sum(a * b for a, b in zip(axis, world, strict=True))) for axis in body_axes]


def main():
    parser = argparse.ArgumentParser(allow_abbrev=False)
    for name in ("--sim-port-out", "--defaults", "--serial0"):
        parser.add_argument(name)
    given = parser.parse_known_args()[0]
    pairs = map(str.split, Path(given.defaults).read_text().splitlines())
    stand_in = StandIn({name: float(value) for name, value in pairs})
    physics, link = (socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(2))
    link.setblocking(False)
    pulses, frame = [1500] * 8, 0
    while True:
        servos = struct.pack("<HHI16H", 18458, 400, frame, *pulses, *[0] * 8)
        physics.sendto(servos, ("127.0.0.1", int(given.sim_port_out)))
        state, frame = json.loads(physics.recv(4096)), frame + 1
        with contextlib.suppress(BlockingIOError):
            while True:
                stand_in.receive(link.recv(4096))
        pulses = stand_in.step(state, 1 / 400)
        while stand_in.outbox:
            link.sendto(stand_in.outbox.pop(0), ("127.0.0.1", int(given.serial0.split(":")[-1])))


if __name__ == "__main__":
    main()
