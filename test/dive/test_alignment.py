"""The Sim(2) alignment against the closed form of the same least squares."""

import numpy as np
import pytest

from distance_keeping.dive.alignment import DegenerateError, align, moved, point_jacobian
from distance_keeping.lie import sim2

ALONG = np.linspace(0, 3, 60)
ARC = 10 * np.exp(1j * ALONG)


def points(numbers):
    return np.column_stack([numbers.real, numbers.imag])


@pytest.mark.parametrize("rotation", [0.0, 1e-9, 0.8, -2.4, 3.14])
@pytest.mark.parametrize("scale", [0.05, 1.0, 30.0])
@pytest.mark.parametrize("track", [ARC, 10 * ALONG + 0j], ids=["arc", "line"])
def test_it_finds_the_least_squares_similarity(track, scale, rotation):
    noise = np.random.default_rng(0).normal(size=(60, 2)) @ (1, 1j)
    reference = scale * np.exp(1j * rotation) * (track + noise) + (5e5 + 6e6j)
    (factor, shift), *_ = np.linalg.lstsq(np.vander(track, 2), reference, rcond=None)
    fit = align(points(track), points(reference))
    assert fit.scale * np.exp(1j * fit.rotation) == pytest.approx(factor)
    assert fit.scale_error == pytest.approx(1 / abs(factor) - 1, abs=1e-6)
    assert complex(*fit.translation) == pytest.approx(shift, abs=1e-4)
    assert fit.residual == pytest.approx(np.std(reference - factor * track))
    back = points((reference - shift) / factor)
    np.testing.assert_allclose(fit.to_track(points(reference)), back, atol=1e-4)


def test_the_jacobian_is_the_numerical_one():
    at = points(ARC)
    slopes = [(moved(sim2.exp(e), at) - moved(sim2.exp(-e), at)) / 2e-6 for e in 1e-6 * np.eye(4)]
    np.testing.assert_allclose(point_jacobian(at), np.stack(slopes, axis=2), atol=1e-7)


@pytest.mark.parametrize(
    ("track", "reference", "cause"),
    [
        (0 * ARC, ARC, "track is stationary"),
        (ARC, 0 * ARC + 7, "reference is stationary"),
        (ARC[:0], ARC[:0], "only 0 instants"),
        (ARC, np.exp(20j * ALONG), "too little in common"),
    ],
)
def test_a_degenerate_pair_is_named(track, reference, cause):
    with pytest.raises(DegenerateError, match=cause):
        align(points(track), points(reference))
