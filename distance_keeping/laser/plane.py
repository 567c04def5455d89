"""The plane through the points where the beams strike, in plain floats for speed."""

import math
from typing import NamedTuple

from distance_keeping.samples import Vector

Hit = tuple[Vector, Vector, float]
"""A point (ahead, left, up), its motion per metre of depth, and the variance of that depth."""

_MAX_SLOPE_VARIANCE, _MAX_RISE_VARIANCE = 1.0, 0.25
_MIN_ASPECT = 0.15
"""Dots whose pattern is flatter than this, height over width, count as being in one line."""
_MIN_INCIDENCE = 0.05
"""A beam that grazes the wall must not get a boundless weight."""


class Plane(NamedTuple):
    """ahead = rho + slope * left + rise * up. `rise` is NaN for a wall taken as vertical."""

    rho: float
    slope: float
    rise: float
    rho_variance: float
    slope_variance: float
    covariance: float


def fit_plane(hits: list[Hit], expected_slope: float | None) -> Plane | None:
    """Weighted least squares. None if the points are too few, or above one another.

    An error of depth slides a point along its beam, and only the part of that across the wall
    counts. So the weights depend on the plane, and a first fit supplies them where it matters.
    """
    if len(hits) < 2:
        return None
    plane = _fit(hits, expected_slope or 0.0, 0.0)
    if plane is None:
        return None
    slope = plane.slope if expected_slope is None else expected_slope
    if not math.isnan(plane.rise):
        return _fit(hits, slope, plane.rise)
    if expected_slope is None and any(beam[1] for _, beam, _ in hits):
        return _fit(hits, slope, 0.0)
    return plane


def _fit(hits: list[Hit], assumed_slope: float, assumed_rise: float) -> Plane | None:
    # Running weighted means, and the sums of products about them: a(head), l(eft), u(p).
    total = ahead = left = up = ll = lu = uu = la = ua = 0.0
    for point, beam, variance in hits:
        incidence = beam[0] - assumed_slope * beam[1] - assumed_rise * beam[2]
        weight = 1 / (variance * max(abs(incidence), _MIN_INCIDENCE) ** 2)
        da, dl, du = point[0] - ahead, point[1] - left, point[2] - up
        share = weight / (total + weight)
        gain = total * share
        total += weight
        ahead, left, up = ahead + share * da, left + share * dl, up + share * du
        ll, lu, uu = ll + gain * dl * dl, lu + gain * dl * du, uu + gain * du * du
        la, ua = la + gain * dl * da, ua + gain * du * da
    if ll * _MAX_SLOPE_VARIANCE < 1:
        return None
    slope = la / ll
    rho, rho_variance = ahead - slope * left, 1 / total + left * left / ll
    tilt = lu / ll
    off_line = uu - tilt * lu
    if len(hits) < 3 or off_line * _MAX_RISE_VARIANCE < 1 or off_line < _MIN_ASPECT**2 * ll:
        return Plane(rho, slope, math.nan, rho_variance, 1 / ll, -left / ll)
    # The heights off the dots' best line give the rise, independently of the fit so far.
    rise, lever = (ua - tilt * la) / off_line, up - tilt * left
    return Plane(
        rho - rise * lever,
        slope - rise * tilt,
        rise,
        rho_variance + lever * lever / off_line,
        1 / ll + tilt * tilt / off_line,
        -left / ll + lever * tilt / off_line,
    )
