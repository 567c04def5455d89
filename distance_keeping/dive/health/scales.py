"""Sensors that make every motion too large or too small."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import uniform_filter1d

from distance_keeping.dive.health.blame import Suspicion, agreement, blame
from distance_keeping.dive.health.ratios import Ratios, Reference, window_ratios
from distance_keeping.dive.health.series import Series
from distance_keeping.dive.health.signals import Signals
from distance_keeping.reconcile import Measurement

_ALARM = 15.0
"""Chi-square. It is high because the worst stretch of the dive is the one tested."""
_FLOORS = {"gyro": 0.01, "compass": 0.012, "laser": 0.03, "accelerometer": 0.035}
"""Errors of scale that sound sensors have."""
_PRONE = {
    "turn scale": {"gyro": 1.5, "compass": 0.5, "laser": 0.0},
    "range scale": {"laser": 0.5, "accelerometer": 0.0},
}
_GROSS, _ERRATIC = 0.25, 0.1
_HULL_FLOOR = 0.12
"""A hull of radius R makes the laser angle larger by distance / R."""
_TURN_WINDOW, _RANGE_WINDOW = 20.0, 12.0
"""s"""
_LEAST_TURN, _LEAST_ROLL, _LEAST_TRAVEL = 0.03, 0.01, 0.02
"""rad, rad and m RMS, in a window that tells a scale."""
_TIPPING_TIME = 0.5
"""s. Tilting moves any real compass, so a turn must be larger than the tilting in this time."""
_DRIFT_SAMPLES = 1200
"""About a minute."""


def turn_scale(signals: Signals, steps: list[Suspicion]) -> Iterator[Suspicion]:
    """Each sensor measures the size of the turns over that by the gyro. `steps` are left out."""
    if signals.reference != "gyro":
        return
    imu = signals.inertial
    gyro = Reference(imu.t, imu.turn, np.gradient(imu.turn, imu.t), imu.breaks)
    ratios = {}
    for name, series in signals.headings.items():
        tipping = np.interp(series.t, imu.t, np.gradient(imu.tipping, imu.t))
        least = np.maximum(_LEAST_TURN, _TIPPING_TIME * tipping)
        own = window_ratios(series, gyro, signals.duration, _TURN_WINDOW, 1, least)
        for step in (step for step in steps if name in step.sensors):
            own.weight[(own.start < step.end + 5) & (own.end > step.start - 5)] = 0
        ratios[name] = own
    for suspect in ratios.values():
        span = suspect.worst_span()
        measurements = _measurements("gyro", ratios, span)
        cautious = dict(measurements)
        if (laser := measurements.get("laser")) and (signals.curved or laser.value > 1):
            cautious["laser"] = Measurement(laser.value, math.hypot(laser.sigma, _HULL_FLOOR))
        if len(measurements) < 2 or agreement(cautious).chi2 < _ALARM:
            continue
        measurements = cautious if signals.curved else measurements
        # A gyro that is sound in roll may still be wrong in yaw, so rocking can only accuse it,
        # unless nothing else can tell a gross error from that of a compass with hard iron.
        gross = (
            len(measurements) == 2
            and abs(np.ptp([w.value for w in measurements.values()])) > _GROSS
        )
        rocking = _measurements("gyro", {"accelerometer": _rocking(signals)}, span)
        if len(rocking) > 1 and (gross or agreement(rocking).chi2 > 3):
            measurements |= rocking
        yield _suspicion("turn scale", measurements, suspect, span)
        return


def range_scale(signals: Signals, thrust: Measurement | None) -> Iterator[Suspicion]:
    """Each measurement is the size of the motion toward the wall, over that by the accelerometer.

    `thrust` is the motion that the thrusters should have given, over that by the lasers.
    """
    if signals.reference != "gyro":
        return
    t = signals.inertial.t
    # The gyro's bias makes the acceleration drift far, which interpolation could not follow.
    acceleration = np.gradient(signals.inertial.speed, t)
    acceleration -= np.polyval(np.polyfit(t, acceleration, 1), t)
    acceleration -= uniform_filter1d(acceleration, _DRIFT_SAMPLES)
    speed = cumulative_trapezoid(acceleration, t, initial=0.0)
    travel = Reference(
        t, cumulative_trapezoid(speed, t, initial=0.0), speed, signals.inertial.breaks
    )
    own = window_ratios(signals.nearness, travel, signals.duration, _RANGE_WINDOW, 3, _LEAST_TRAVEL)
    span = own.worst_span()
    measurements = _measurements("accelerometer", {"laser": own}, span)
    if len(measurements) > 1 and agreement(measurements).chi2 >= _ALARM:
        if thrust:
            seen = measurements["laser"].value
            measurements["thrust"] = Measurement(
                seen * thrust.value, abs(seen) * thrust.sigma + 1e-3
            )
        yield _suspicion("range scale", measurements, own, span)


def _rocking(signals: Signals) -> Ratios:
    """The roll that the accelerometer reads, over the gyro's."""
    imu = signals.inertial
    lean = Series(imu.t, np.gradient(imu.lean, imu.t), np.full(len(imu.t), 0.002**2))
    gyro = Reference(imu.t, imu.roll, np.gradient(imu.roll, imu.t), imu.breaks)
    return window_ratios(lean, gyro, signals.duration, _TURN_WINDOW, 5, _LEAST_ROLL)


def _measurements(
    reference: str, ratios: Mapping[str, Ratios], span: slice
) -> dict[str, Measurement]:
    measurements = {reference: Measurement(1.0, _FLOORS[reference])}
    for name, own in ratios.items():
        if ratio := own.pooled(span):
            measurements[name] = Measurement(ratio.value, math.hypot(ratio.sigma, _FLOORS[name]))
    return measurements


def _suspicion(
    kind: str, measurements: Mapping[str, Measurement], ratios: Ratios, span: slice
) -> Suspicion:
    # A gyro's scale is the same in every turn; the error of a compass depends on the heading.
    erratic = "compass" in measurements and measurements["compass"].sigma > _ERRATIC
    prone = _PRONE[kind] | ({"compass": 3.0} if erratic else {})
    sensors, chi2, reading, truth = blame(measurements, prone)
    true = truth.value or 1e-9
    factor = reading.value / true
    sigma = math.hypot(reading.sigma, factor * truth.sigma) / abs(true)
    times = float(ratios.start[span.start]), float(ratios.end[span.stop - 1])
    return Suspicion(sensors, kind, *times, factor - 1, sigma, chi2)
