"""Axis order, signs, sensitivity and offset of a three-axis sensor, from known inputs."""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from distance_keeping.calibrate import regression
from distance_keeping.calibrate.models import AccelerometerModel, GyroModel
from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError

_AXES = np.arange(3)
_FOUND, _SOUND = 0.2, 0.02
"""Relative sigma of a sensitivity below which its axis is identified, and needs no help."""
_AXIS_SPREAD = 0.1
"""Relative difference to expect between the sensitivities of one sensor's axes."""
_CROSS_SIGMAS, _LEAST_CROSS = 5.0, 0.005
"""A cross term is kept if it is this many sigmas, and this share of the sensitivity."""


class Triad(NamedTuple):
    """One sensor: calibrated = `matrix` @ (reading - `offset`), both in the order read.

    The rest is by body axis x, y, z: the channel that measures it, its signed `sensitivity`
    (reading per SI unit), and standard deviations. A sigma is NaN for what was not measured.
    """

    matrix: Array
    offset: Array
    channels: tuple[int, ...]
    sensitivity: Array
    sensitivity_sigma: Array
    bias_sigma: Array

    @property
    def bias(self) -> Array:
        """`offset` by body axis."""
        return self.offset[list(self.channels)]


def fit_triad(model: GyroModel | AccelerometerModel, span: float) -> tuple[Triad, list[str]]:
    """The sensor, and warnings. A window is `span` times as long as the step to the next."""
    name, inputs, readings, weights = model.name, model.inputs, model.readings, model.weights
    subsets = [weights, *regression.leave_out_blocks(weights)]
    # Cross terms are always fitted: else a strong axis leaks into the estimate of a weak one.
    responses = [model.response(each) for each in subsets]
    overlap = span / len(weights)
    sigma = (
        regression.jackknife_sigma(responses[1:], overlap)
        + 1e-9 * np.abs(responses[0]).max()
        + 1e-30
    )
    spread = np.sqrt(np.cov(inputs.T, aweights=weights).diagonal())
    channels = _channels(responses[0] * spread, readings, weights)
    full, sigma = responses[0][channels], sigma[channels]
    scale, scale_sigma, warnings = _sensitivities(name, full.diagonal(), sigma.diagonal(), channels)

    certain = np.abs(full) > np.maximum(
        _CROSS_SIGMAS * sigma, _LEAST_CROSS * np.abs(scale)[:, None]
    )
    response = np.where(certain & (sigma < _SOUND * np.abs(scale)[:, None]), full, 0.0)
    response[_AXES, _AXES] = scale
    as_read = np.argsort(channels)

    offset = model.offset(response[as_read], weights)
    parts = [model.offset(response[as_read], each) for each in subsets[1:] if each.any()]
    variance = regression.jackknife_sigma(parts, overlap) ** 2
    # A mean input, such as gravity on z, carries the error of each term into the offset.
    unsure = np.minimum(sigma, _SOUND * np.abs(scale)[:, None])
    for term in np.ndindex(3, 3):
        moved = response.copy()
        moved[term] += scale_sigma[term[0]] if term[0] == term[1] else unsure[term]
        variance += (model.offset(moved[as_read], weights) - offset) ** 2
    matrix = np.linalg.inv(response[as_read]) + 0.0  # no -0.0
    bias_sigma = np.sqrt(variance)[channels]
    return Triad(matrix, offset, tuple(channels), scale, scale_sigma, bias_sigma), warnings


def _channels(explained: Array, readings: Array, weights: Array) -> list[int]:
    """The channel of each axis: the order that explains most of each channel's variation."""
    variation = np.sqrt(np.cov(readings.T, aweights=weights).diagonal()) + 1e-30
    share = np.abs(explained) / variation[:, None]
    return max(map(list, permutations(range(3))), key=lambda order: share[order, _AXES].sum())


def _sensitivities(
    name: str, measured: Array, sigma: Array, channels: list[int]
) -> tuple[Array, Array, list[str]]:
    """The measured values, those that are poorly determined drawn toward the other axes."""
    found = sigma < _FOUND * np.abs(measured)
    if found.any():
        found &= np.abs(measured) > 0.2 * np.abs(measured[found]).max()  # Less is mere leakage.
    if found.sum() < 2:
        lost = ", ".join(axis for axis, good in zip("xyz", found, strict=True) if not good)
        raise InputError(
            f"too little motion to find the {name}'s axes {lost}: turn the IMU slowly and "
            "several times about each of its axes, by 45° or more"
        )
    scale, scale_sigma, warnings = measured.copy(), sigma.copy(), []
    for axis in np.flatnonzero(~found | (sigma > _SOUND * np.abs(measured))):
        others = found & (axis != _AXES)
        typical = np.average(np.abs(measured[others]), weights=sigma[others] ** -2.0)
        prior = (_AXIS_SPREAD * typical) ** 2 + sigma[others].min() ** 2
        if found[axis]:
            gain, sign = prior / (prior + sigma[axis] ** 2), np.sign(measured[axis])
            remedy = "it is drawn toward that of the other axes"
        else:
            gain = 0.0
            sign = np.linalg.det(np.eye(3)[channels]) * np.sign(measured[others]).prod()
            remedy = "it is that of the other axes, with the sign of a right-handed sensor"
        scale[axis] = sign * (typical + gain * (abs(measured[axis]) - typical))
        scale_sigma[axis] = np.sqrt((1 - gain) * prior)
        warnings.append(
            f"The {name}'s {'xyz'[axis]} sensitivity is poorly determined "
            f"(±{100 * scale_sigma[axis] / abs(scale[axis]):.1f} %), so {remedy}. "
            "Record more and slower turns about every axis."
        )
    return scale, scale_sigma, warnings
