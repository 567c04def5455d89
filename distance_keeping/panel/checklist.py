"""The checks before a dive, from what the nodes say about themselves."""

import contextlib
import json
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

OK, ADVICE, FAILED = "ok", "advice", "failed"

_OTHER_CLOCK = 5.0
"""s. An IMU whose stamps are further off than this runs on a clock of its own."""

_SLOW = 0.9
"""Hz. Rates are counted over a second, in which a sound 2 Hz sensor may have just one message."""

_SIMULATORS = {"sim_node", "gazebo_node", "sitl_node"}


class NodeReport(NamedTuple):
    """One node's diagnostics. `warning` is empty if all is well."""

    warning: str
    values: Mapping[str, str]

    def number(self, key: str) -> float:
        """A value, or NaN if it is absent or no number."""
        try:
            return float(self.values[key])
        except (KeyError, ValueError):
            return math.nan

    def changed_parameters(self) -> set[str]:
        """The names of those that differ from their defaults."""
        with contextlib.suppress(KeyError, TypeError, ValueError, RecursionError):
            return set(map(str, json.loads(self.values["parameters"])))
        return set()


class Check(NamedTuple):
    """One line of the checklist. `state` is OK, ADVICE or FAILED."""

    name: str
    state: str
    detail: str


class _Sensor(NamedTuple):
    name: str
    topics: tuple[str, ...]
    least_rate: float  # Hz
    most_delay: float  # s


_IMU = _Sensor("IMU", ("imu/data_raw", "imu/data"), 20.0, 0.15)
_HEADINGS = (
    _Sensor("Magnetometer", ("imu/mag",), _SLOW, 0.5),
    _Sensor("Compass", ("compass",), _SLOW, 0.5),
)
_WALL_SENSORS = (
    _Sensor("Laser dots", ("laser/dots",), _SLOW, 0.5),
    _Sensor("Sonar", ("sonar/range",), _SLOW, 0.5),
    _Sensor("DVL", ("dvl/beams",), _SLOW, 0.5),
    _Sensor("Wall sensor", ("wall/measured",), _SLOW, 0.5),
)


def checklist(reports: Mapping[str, NodeReport]) -> list[Check]:
    """`reports` holds the nodes that are alive, by name."""
    sensors = list(_sensors(reports))
    checks = [*sensors, _wall_in_sight(reports.get("ekf_node"))]
    if any(check.name == "Laser dots" for check in sensors):
        checks.append(_calibration(reports))
    checks.append(_tuning(reports.get("controller_node")))
    if autopilot := reports.get("ardusub_node"):
        checks.append(_autopilot(autopilot))
    if joystick := reports.get("joystick_node"):
        checks.append(
            Check("Joystick", FAILED if joystick.warning else OK, joystick.warning or "heard")
        )
    return checks


def _sensors(reports: Mapping[str, NodeReport]) -> Iterator[Check]:
    """A line for each sensor that is heard, and for each kind that is missed."""
    _, imu_delay = _rate_and_delay(_IMU, reports)
    offset = imu_delay if abs(imu_delay) > _OTHER_CLOCK else 0.0
    imu, headings, walls = (
        [check for each in kind if (check := _sensor(each, reports, offset))]
        for kind in ((_IMU,), _HEADINGS, _WALL_SENSORS)
    )
    yield from imu or [Check("IMU", ADVICE if headings else FAILED, "not heard")]
    yield from headings
    yield from walls or [Check("Wall sensor", FAILED, "no dots, sonar or DVL are heard")]


def _rate_and_delay(sensor: _Sensor, reports: Mapping[str, NodeReport]) -> tuple[float, float]:
    """Hz and s, at the first estimator that hears the sensor. Without stamps the delay is NaN."""
    for topic in sensor.topics:
        for report in filter(None, map(reports.get, ("ukf_node", "ekf_node"))):
            if (rate := report.number(f"{topic} rate (Hz)")) > 0:
                return rate, report.number(f"{topic} delay (s)")
    return 0.0, math.nan


def _sensor(sensor: _Sensor, reports: Mapping[str, NodeReport], offset: float) -> Check | None:
    rate, delay = _rate_and_delay(sensor, reports)
    if not rate:
        return None
    delay -= offset
    detail = f"{rate:.0f} Hz" + ("" if math.isnan(delay) else f", {max(delay, 0) * 1e3:.0f} ms old")
    if rate < sensor.least_rate:
        return Check(sensor.name, FAILED, f"{detail}: needs {sensor.least_rate:g} Hz")
    if delay > sensor.most_delay:
        return Check(sensor.name, FAILED, f"{detail}: over {sensor.most_delay * 1e3:.0f} ms")
    if delay < -sensor.most_delay:
        return Check(sensor.name, FAILED, f"{rate:.0f} Hz, stamped {-delay:.1f} s in the future")
    if offset and sensor is _IMU:
        return Check(sensor.name, OK, f"{rate:.0f} Hz, on its own clock")
    return Check(sensor.name, OK, detail)


def _wall_in_sight(estimator: NodeReport | None) -> Check:
    if estimator is None:
        return Check("Wall", FAILED, "ekf_node does not answer")
    mode = estimator.values.get("mode", "")
    return Check("Wall", OK if mode == "tracking" else FAILED, mode)


def _calibration(reports: Mapping[str, NodeReport]) -> Check:
    if _SIMULATORS & reports.keys():
        return Check("Calibration", OK, "simulated")
    changed = reports["ekf_node"].changed_parameters() if "ekf_node" in reports else set()
    if changed & {"laser.origins", "laser.directions", "laser.curve"}:
        return Check("Calibration", OK, "the lasers have values of their own")
    return Check("Calibration", ADVICE, "nominal lasers: run calibrate laser")


def _tuning(controller: NodeReport | None) -> Check:
    if controller is None:
        return Check("Tuning", FAILED, "controller_node does not answer")
    changed = controller.changed_parameters()
    if "tuned" in changed:
        return Check("Tuning", FAILED, "no model: run an autotune")
    if changed & {"vehicle.surge.inertia", "vehicle.yaw.inertia"}:
        return Check("Tuning", OK, "this vehicle's own model")
    return Check("Tuning", ADVICE, "nominal model: run an autotune")


def _autopilot(report: NodeReport) -> Check:
    if report.values.get("mode") == "no link":
        return Check("Autopilot", FAILED, "no link")
    wrong, unread = report.number("wrong settings"), report.number("unread settings")
    if wrong > 0:
        return Check("Autopilot", FAILED, report.warning)
    if unread > 0:
        return Check("Autopilot", ADVICE, "reading its settings")
    return Check("Autopilot", OK, "linked, and its settings are right")
