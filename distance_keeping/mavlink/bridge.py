"""One conversation with ArduSub: messages in, samples and messages out. Time is an argument.

It sends stream requests, parameter reads, and thrust: as offers to the pilot's relay, or without
one as overrides. It sends no heartbeat, which under the ground station's id would hide the loss
of the real one.
"""

import math
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as dialect

from distance_keeping.control.allocation import TRAVEL
from distance_keeping.mavlink.autopilot import Autopilot
from distance_keeping.mavlink.channels import NEUTRAL, RELEASE, Channels, Pulses
from distance_keeping.mavlink.effect import EffectMonitor
from distance_keeping.mavlink.overrides import Overrides
from distance_keeping.mavlink.pilot import PUSHED, Pilot
from distance_keeping.mavlink.relay import Offer
from distance_keeping.mavlink.settings import Settings
from distance_keeping.mavlink.streams import Streams
from distance_keeping.mavlink.telemetry import Sample, Telemetry
from distance_keeping.params.ardusub import ArduSubParams
from distance_keeping.status import Status

STREAM_PERIOD = 0.04
"""s between repeats of an override or an offer."""

_AUTOPILOT = dialect.MAV_COMP_ID_AUTOPILOT1
_IMU_SILENCE = 2.0  # s
_MAX_LEAD = 0.5  # s by which stamps may run ahead without a warning


class Bridge:
    """Every `now` is steady time, so that the watchdog runs on when a simulated clock stops."""

    def __init__(self, params: ArduSubParams) -> None:
        self._params = params.ardusub
        self._relayed = bool(self._params.relay_port)
        self._address = params.connection
        self._autopilot, self._settings = Autopilot(), Settings(self._params)
        self._pilot, self._streams = Pilot(self._params), Streams(self._params)
        self._effect = EffectMonitor(self._params.gcs_system)
        self.channels = Channels(params, self._autopilot, self._settings)
        self._telemetry = Telemetry(params, self._settings, self.channels)
        self.overrides = Overrides(params, self._pulses)
        self.engagement = self.overrides.engagement
        self._stranger: int | None = None
        self._heard_at = self._sent_at = -math.inf
        self._output: Pulses | None = None
        self._offer: Offer | None = None
        self._measuring_yaw = False
        self._counts = {"ignored": 0, "link_losses": 0}

    @property
    def declination(self) -> float | None:
        """What the autopilot adds to the magnetic heading (rad, positive east), once read."""
        declination = self._settings.get("COMPASS_DEC", math.nan)
        return None if math.isnan(declination) else declination

    def receive(self, message: Any, now: float, stamp_now: float) -> list[Sample]:
        """Take any message. Samples are stamped on the clock that reads `stamp_now`."""
        if (message.get_srcSystem(), message.get_srcComponent()) != (self._params.system, 1):
            self._overhear(message, now)
            return self._telemetry.sonar(message, stamp_now)
        if not self._linked(now):
            self._regain_link(now)
        self._heard_at, reboots = now, self._telemetry.clock.reboots
        self._autopilot.heard(message)
        self._streams.heard(message, now)
        self._effect.heard(message, now)
        if message.get_type() == "PARAM_VALUE":
            self._settings.heard(message)
        elif message.get_type() == "HEARTBEAT" and (obstacle := self._autopilot.obstacle()):
            self.engagement.end(obstacle, now)  # The next heartbeat may come before `due`.
        turning = self._autopilot.yaw_is_rate and self.engagement.since is not None
        samples = self._telemetry.samples(message, stamp_now, with_moment=turning)
        if self._telemetry.clock.reboots != reboots:
            self.engagement.end("the autopilot has rebooted", now)
            self._start_afresh()
        return samples

    def set_mode(self, mode: str, now: float) -> None:
        """Take the controller's mode, as on the topic `control_mode`."""
        self._measuring_yaw = mode == "autotune: yaw"
        self.engagement.set_engaged(mode != "disengaged", now)

    def take_actions(self, now: float) -> list[tuple[str, str]]:
        """What the pilot's buttons have asked for, each with why it is refused, or with ""."""
        actions, self._pilot.actions = self._pilot.actions, []
        if "disengage" in actions:  # Whether or not the controller answers.
            self.engagement.end("the pilot disengaged", now)
        conflict = self._settings.button_conflict
        return [(action, conflict(action) * (action != "disengage")) for action in actions]

    def inhibit(self, now: float) -> str:
        """Why the controller must not be engaged now; empty if it may be."""
        if self.engagement.engaged and self.engagement.ended:
            return self.engagement.reason
        return self._obstacle(now)

    def due(self, now: float) -> list[Any]:
        """The messages to send now. Call this often, and after each command."""
        allowed = self._check_hold(now)
        self.engagement.update(now, allowed)
        wrench = self.engagement.wrench(now)
        self.channels.advance(wrench and wrench[1], now)
        thrust = self._offers(wrench, now) if self._relayed else self._overrides(now, allowed)
        need_gain = self._relayed and self._autopilot.gain is None
        reads = self._settings.due(now) if self._linked(now) else []
        return thrust + self._streams.due(now, need_gain) + reads

    def farewell(self) -> list[Any]:
        """The last messages, to be sent `STREAM_PERIOD` apart."""
        if self._relayed:
            return [self._offer._replace(expires=0.0).message()] if self._offer else []
        neutral = [NEUTRAL] * 5 if self._output or self._sent_at > self._heard_at else []
        last = [*neutral, *[RELEASE] * 3] if self._autopilot.is_submarine else []
        return list(map(self._override, last))

    def status(self, now: float) -> Status:
        """Who has the channels, and what is wrong."""
        modes = {None: "released", RELEASE: "released", NEUTRAL: "neutral"}
        mode = modes.get(self._output, "driving") if self._linked(now) else "no link"
        clock, engagement = self._telemetry.clock, self.engagement
        counts = {"late": self._telemetry.late, "invalid": engagement.invalid}
        warnings = self._link_warnings(now) if self._linked(now) else [self._silence()]
        refused = engagement.ended and engagement.reason
        ending = f"The hold has ended: {engagement.reason}." if refused else ""
        return Status(
            mode,
            self._counts | counts | {"reboots": clock.reboots} | self._settings.counts(),
            {"stamp lag (s)": clock.lag},
            tuple(filter(None, [*warnings, ending, engagement.warning])),
            failed=bool(refused) or (math.isfinite(self._heard_at) and not self._linked(now)),
        )

    def _check_hold(self, now: float) -> bool:
        """End the hold if anything calls for it. Returns whether one may begin or go on."""
        takeover = self._params.takeover * TRAVEL * (self._autopilot.gain or 0.5)
        # Overrides count as the pilot's input, so they keep ArduSub's own failsafes quiet.
        if loss := self._pilot.loss(now):
            self.engagement.end(loss, now)
        if not self._relayed and (unheard := self._effect.unheard_pilot(takeover)):
            self.engagement.end(unheard, now)
        obstacle = self._obstacle(now)
        # A plain publisher may have started before we first heard the vehicle.
        if obstacle and (self._autopilot.is_submarine or self.engagement.engaged):
            self.engagement.end(obstacle, now)
        return not obstacle

    def _obstacle(self, now: float) -> str:
        if not self._linked(now):
            return "the link to the autopilot is lost"
        if not self._autopilot.is_submarine:
            return "no heartbeat says that this is a submarine"
        if obstacle := self._autopilot.obstacle():
            return obstacle
        if self._pilot.pushed and self._pilot.has_sticks(now):
            return PUSHED
        if self._measuring_yaw and self._autopilot.yaw_is_rate and not self._telemetry.has_outputs:
            return "outputs 1 to 4 do not show motors 1 to 4: autotune in MANUAL"
        if not self._relayed:
            return ""
        no_gain = "" if self._autopilot.gain else "the pilot's gain has not been heard yet"
        return self._pilot.relay_obstacle(now) or self._settings.obstacle() or no_gain

    def _pulses(self, force: float, moment: float) -> Pulses:
        gain = self._autopilot.gain
        sway = self._pilot.sway * TRAVEL * gain if self._relayed and gain else self._autopilot.sway
        return self.channels.pulses(force, moment, sway)

    def _offers(self, wrench: tuple[float, float] | None, now: float) -> list[Any]:
        before, since, gain = self._offer, self.engagement.since, self._autopilot.gain
        if since is None or gain is None:
            self._offer = self._output = None
            if before:
                self._effect.sent(RELEASE, now)
            return [before._replace(expires=0.0).message()] if before else []
        self._output = self._pulses(*wrench) if wrench else NEUTRAL
        self._offer = Offer(
            since,
            self.engagement.expires,
            *self._output.sticks(gain),
            round(1000 * self._params.takeover),
            self._params.gcs_system,
            self._params.system,
        )
        return [self._offer.message()] if self._worth_sending(self._offer != before, now) else []

    def _overrides(self, now: float, allowed: bool) -> list[Any]:
        before, self._output = self._output, self.overrides.output(now, allowed)
        if self._output and self._worth_sending(self._output != before, now):
            return [self._override(self._output)]
        return []

    def _worth_sending(self, changed: bool, now: float) -> bool:
        if not self._output or not (changed or now - self._sent_at >= STREAM_PERIOD):
            return False
        self._sent_at = now
        self._effect.sent(self._output, now)
        return True

    def _override(self, pulses: Pulses) -> Any:
        return dialect.MAVLink_rc_channels_override_message(
            self._params.system, _AUTOPILOT, *pulses.channels()
        )

    def _linked(self, now: float) -> bool:
        return now - self._heard_at <= self._params.link_timeout

    def _regain_link(self, now: float) -> None:
        if math.isfinite(self._heard_at):
            self._counts["link_losses"] += 1
            self.engagement.end("the link to the autopilot was lost", now)
        if self._sent_at > self._heard_at:  # The neutral may have been lost, and thrust be on.
            self.overrides.hand_back()
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._autopilot.gain = None
        self._settings.forget()
        self._streams.ask_again()

    def _overhear(self, message: Any, now: float) -> None:
        self._counts["ignored"] += 1
        kind, system = message.get_type(), message.get_srcSystem()
        if kind == "HEARTBEAT" and message.autopilot == dialect.MAV_AUTOPILOT_ARDUPILOTMEGA:
            self._stranger = system
        if (returned := Offer.of(message)) and returned.since == self.engagement.since:
            self.engagement.end("the relay was restarted, or its terminal closed", now)
        self._streams.overheard(message)
        if system != self._params.gcs_system or not self._pilot.heard(message, now):
            return
        if kind == "MANUAL_CONTROL" and self._pilot.pushed:
            self.engagement.end(PUSHED, now)
        if not self._relayed:
            self._effect.heard_joystick(now)
        elif kind != "MANUAL_CONTROL":
            self.engagement.end("the ground station overrides the forward or yaw channel", now)

    def _silence(self) -> str:
        relay = f"pilot_relay's port {self._params.relay_port}"
        where = relay if self._relayed else self._address
        silence = f"Nothing is heard of system {self._params.system} on {where}"
        if self._stranger not in (None, self._params.system):
            return f"{silence}, but system {self._stranger} is an autopilot: set ardusub.system."
        return f"{silence}: check the tether and the parameter 'connection'."

    def _link_warnings(self, now: float) -> list[str]:
        warnings = self._effect.warnings(now) + self._settings.warnings()
        if not self._autopilot.is_submarine:
            warnings.append("No command is sent until a heartbeat says that this is a submarine.")
        if self._params.publish_sensors and now - self._streams.imu_at > _IMU_SILENCE:
            warnings.append("The autopilot sends no RAW_IMU, though it is asked to.")
        elif self._params.publish_sensors and self._telemetry.clock.lag < -_MAX_LEAD:
            warnings.append("The autopilot's time runs ahead of the node's: check use_sim_time.")
        return warnings
