"""Finding a relay's self-oscillation in a longer record, and measuring it."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError
from distance_keeping.identify.records import Experiment
from distance_keeping.identify.screening import ordered

_JUMP = 0.15
"""A command that changes by less than this share stays on its plateau."""

_RIPPLE = 0.18
"""The largest RMS variation on a plateau, in jumps. A sine has 0.24."""

_SHORTEST, _LONGEST_RAMP = 0.15, 0.35
"""s: of a plateau, and of the way from one to the next."""

_SAME_LEVEL, _SAME_DURATION = 0.3, 2.5
"""How a plateau may differ from the last on its side: in jumps, and as a factor."""

_SAME_SWING = 1.4
"""The factor by which the periods of a settled oscillation may differ in size."""

_MIN_PLATEAUS, _MAX_PLATEAUS = 5, 41
_SAME_PLACE = 0.7
"""Amplitudes by which the place of a switch may typically move in one period."""

_LEAST_AMPLITUDE = 0.015
"""m or rad. Less is a controller's dither, of which noise and friction decide the size."""

_FAINT = 0.3
"""A run below this share of the strongest one's level is taken for a controller's chatter."""


class Oscillation(NamedTuple):
    """A limit cycle from `start` to `end` (s), under a relay of half-height `level` (C).

    `amplitude` (X_m) and `switching_level` (x_a*, where the thrust really switched) are measured
    from its centre. `frequency` is in rad/s.
    """

    start: float
    end: float
    level: float
    amplitude: float
    frequency: float
    switching_level: float

    @property
    def periods(self) -> float:
        """How many it lasts."""
        return (self.end - self.start) * self.frequency / math.tau

    def describing_function(self) -> tuple[float, float] | None:
        """Inertia and quadratic drag by equations (13) and (14) of Miskovic et al.

        None unless the relay switched between the centre and the peak, as they assume.
        """
        ratio = self.switching_level / self.amplitude
        if not 0 < ratio < 1:
            return None
        scale = self.level / (self.amplitude * self.frequency**2)
        return 4 / math.pi * scale * math.sqrt(1 - ratio**2), 1.5 * scale * ratio / self.amplitude


class _Plateau(NamedTuple):
    start: float
    end: float
    command: float
    ripple: float


def find_oscillation(record: Experiment) -> tuple[Experiment, Oscillation]:
    """The last settled self-oscillation in `record`, or an InputError with why there is none."""
    t, position = ordered(record.t, record.position)
    command_t, command = ordered(record.command_t, record.command)
    found, reason = [], "the thrust never switches between two levels for two periods"
    for run in _runs(list(_plateaus(command_t, command))):
        try:
            found.append(_measure(_settled(run[-_MAX_PLATEAUS:], t, position), t, position))
        except InputError as error:
            reason = str(error)
    if not found:
        raise InputError(reason)
    strongest = max(each.level for each in found)
    last = [each for each in found if each.level >= _FAINT * strongest][-1]
    inside = (t >= last.start) & (t <= last.end)
    return Experiment(t[inside], position[inside], command_t, command), last


def _plateaus(t: Array, command: Array) -> Iterator[_Plateau]:
    jumps = np.abs(np.diff(command)) > _JUMP * np.abs(command[:-1])
    edges = [0, *(np.flatnonzero(jumps) + 1), len(t) - 1] if len(t) else []
    for first, after in pairwise(edges):
        if t[after] - t[first] >= _SHORTEST:
            held = command[first:after]
            yield _Plateau(float(t[first]), float(t[after]), float(held.mean()), float(held.std()))


def _runs(plateaus: list[_Plateau]) -> Iterator[list[_Plateau]]:
    """The stretches in which each plateau repeats the last but one."""
    first = 0
    for index in range(2, len(plateaus) + 1):
        if index == len(plateaus) or not _repeats(*plateaus[index - 2 : index + 1]):
            if index - first >= _MIN_PLATEAUS:
                yield plateaus[first:index]
            first = index - 1


def _repeats(before: _Plateau, between: _Plateau, after: _Plateau) -> bool:
    ratio = (after.end - after.start) / (before.end - before.start)
    jump = abs(after.command - between.command)
    return (
        max(between.start - before.end, after.start - between.end) <= _LONGEST_RAMP
        and abs(after.command - before.command) < _SAME_LEVEL * jump
        and max(before.ripple, between.ripple, after.ripple) < _RIPPLE * jump
        and 1 / _SAME_DURATION <= ratio <= _SAME_DURATION
    )


def _settled(run: list[_Plateau], t: Array, position: Array) -> list[_Plateau]:
    """The run after the last of its periods whose swing was unlike that at its end."""
    spans = np.searchsorted(t, [(one.start, other.end) for one, other in pairwise(run)])
    swings = np.array([np.ptp(position[a:b]) if b > a + 1 else math.nan for a, b in spans])
    final = np.median(swings[-_MIN_PLATEAUS:])
    unlike = (swings > _SAME_SWING * final) | (swings * _SAME_SWING < final)
    # One odd period is a gust or a lost fix; a change of size lasts.
    lasting = np.flatnonzero(unlike[:-2] & unlike[1:-1] & unlike[2:])
    return run[min(lasting[-1] + 3, len(run) - _MIN_PLATEAUS) :] if len(lasting) else run


def _measure(run: list[_Plateau], t: Array, position: Array) -> Oscillation:
    start, end = run[0].start, run[-1].end
    refusal = f"the thrust switches for {end - start:.0f} s, but"
    inside = (t >= start) & (t <= end)
    if inside.sum() < 2 * len(run):
        raise InputError(f"{refusal} only {inside.sum()} measurements fall in that time")
    t, position = t[inside], position[inside]
    switches = np.array([plateau.end for plateau in run[:-1]])
    drops = -np.diff([plateau.command for plateau in run])
    sides = np.sign(drops)
    period = float(np.mean(switches[2:] - switches[:-2]))

    # A spline finds the peaks between sparse samples. The position turns once after each switch.
    between = np.clip(np.linspace(switches[:-1], switches[1:], 50), t[0], t[-1])
    peaks = (CubicSpline(t, position)(between) * sides[:-1]).max(axis=0)
    amplitude = float(np.median(peaks[1:] + peaks[:-1])) / 2
    if amplitude < _LEAST_AMPLITUDE:
        raise InputError(f"{refusal} the vehicle hardly moves")
    places, earlier = (np.interp(switches - ago, t, position) * sides for ago in (0, period / 8))
    if not np.median(np.abs(places[2:] - places[:-2])) < _SAME_PLACE * amplitude:
        raise InputError(f"{refusal} the vehicle does not oscillate about one place")
    if np.median(places - earlier) <= 0:
        raise InputError(f"{refusal} the vehicle moves against it: check the signs")
    switching_level = float(np.median(places[1:] + places[:-1])) / 2
    level = float(np.abs(drops).mean()) / 2
    return Oscillation(start, end, level, amplitude, math.tau / period, switching_level)
