"""The disturbance observer: outside loads on one axis, with a model of the waves among them."""

import cmath
import math

_SMOOTHING = 7.0
"""rad/s, of the measured load: an estimated speed moves in small jumps."""

_FREQUENCIES, _FIRST_FREQUENCY = (0.5, 2.2), 1.1
"""rad/s: waves of 3 to 12 s, and the guess before any has been felt."""
_BAND = 1.25
"""rad/s, the width of the wave band at 1 rad/s. It narrows as the thrusters' delay costs more."""
_SWELL = 0.2, 3.0
"""rad/s: the part of the load's spectrum whose mean frequency is taken for the waves'."""
_SWELL_MEMORY, _LEAST_SWELL = 20.0, 0.005
"""s and m/s2. Weaker loads leave the frequency at its guess."""
_FELT, _PRESENCE_TIME, _PRESENCE = 0.04, 12.0, (0.15, 0.45)
"""Waves count as the band exceeds the first (m/s2) for more of the last seconds than these shares.
In calm water it would only amplify noise."""


def _share(rate: float, dt: float) -> float:
    """How far a first-order lag of `rate` (1/s) moves toward its input in `dt`."""
    return -math.expm1(-rate * dt)


class WaveBand:
    """A resonator that tunes itself to the load's mean frequency (rad/s). Loads are in m/s2."""

    def __init__(self, load: float) -> None:
        self.frequency = _FIRST_FREQUENCY
        self._mean = self._first = self._second = load
        self._power = self._rate_power = 0.0
        self._value = self._rate = self._presence = 0.0
        self._integral = load

    def step(self, load: float, dt: float) -> None:
        """Take the load measured over the last `dt` seconds."""
        self._tune(load, dt)
        band = _BAND / self.frequency**0.4
        self._rate = band * (load - self._value - self._integral)
        self._value += self._rate * dt
        self._integral += self.frequency**2 / band * self._value * dt
        felt = abs(self._value) > _FELT
        self._presence += _share(1 / _PRESENCE_TIME, dt) * (felt - self._presence)

    def output(self, response: complex) -> float:
        """The waves' load, multiplied by a complex `response` at their frequency."""
        least, full = _PRESENCE
        weight = min(max((self._presence - least) / (full - least), 0.0), 1.0)
        return weight * (response.real * self._value + response.imag * self._rate / self.frequency)

    def _tune(self, load: float, dt: float) -> None:
        slowest, fastest = _SWELL
        self._first += _share(fastest, dt) * (load - self._first)
        change = _share(fastest, dt) * (self._first - self._second)
        self._second += change
        drift = _share(slowest, dt) * (self._second - self._mean)
        self._mean += drift
        weight = _share(1 / _SWELL_MEMORY, dt)
        self._power += weight * ((self._second - self._mean) ** 2 - self._power)
        self._rate_power += weight * (((change - drift) / dt) ** 2 - self._rate_power)
        least = _LEAST_SWELL**2
        squared = (self._rate_power + least * _FIRST_FREQUENCY**2) / (self._power + least)
        self.frequency = min(max(math.sqrt(squared), _FREQUENCIES[0]), _FREQUENCIES[1])


class LoadObserver:
    """Follows the acceleration (m/s2 or rad/s2) that the thrust does not explain."""

    def __init__(self, load: float) -> None:
        self._smoothed = self._slow = load
        self.waves = WaveBand(load)

    def step(self, load: float, dt: float, bandwidth: float, waves: float, lead: float) -> float:
        """The load that is expected `lead` seconds on, given the one measured over the last `dt`.

        A lag of `bandwidth` (rad/s) follows any load. The share `waves` of what that lag and the
        lead would miss at the waves' frequency is made up from the wave band.
        """
        self._smoothed += _share(_SMOOTHING, dt) * (load - self._smoothed)
        self._slow += _share(bandwidth, dt) * (load - self._slow)
        self.waves.step(self._smoothed, dt)
        s = 1j * self.waves.frequency
        missed = (cmath.exp(s * lead) - bandwidth / (s + bandwidth)) * (1 + s / _SMOOTHING)
        return self._slow + waves * self.waves.output(missed)
