"""A robust fit of an ellipsoid, or in two dimensions an ellipse, to points in time order."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from distance_keeping.core.numerics import Array

_TRIALS = 200
_MAD_TO_SIGMA = 1.4826
_LEAST_SCATTER = 1e-4
"""Of the points' extent; keeps exact data from making outliers of its rounding."""


class Ellipsoid(NamedTuple):
    """`matrix (point - centre)` has the length `radius`; `matrix` is symmetric, of determinant 1.

    `scatter` and `uncertainty`, one sigma in the worst determined direction, are fractions of the
    radius. `dilution` is how many times the points' layout can magnify a systematic error.
    """

    centre: Array
    matrix: Array
    radius: float
    centre_covariance: Array
    matrix_sigma: Array
    scatter: float
    uncertainty: float
    dilution: float
    outlier_share: float


def robust_sigma(errors: Array) -> float:
    """The standard deviation of zero-mean `errors`, heedless of outliers."""
    return max(_MAD_TO_SIGMA * float(np.median(np.abs(errors))), _LEAST_SCATTER)


def fit_ellipsoid(
    points: Array, covariates: Array, stretch: bool, rng: np.random.Generator
) -> Ellipsoid | None:
    """Fit points of about unit extent; a sphere unless `stretch`. None if no such shape fits.

    The radius may vary linearly with the columns of `covariates`, a row for each point.
    """
    size = points.shape[1]
    basis = _traceless_basis(size)[: None if stretch else 0]
    shape = slice(size + 1, size + 1 + len(basis))

    def matrix_of(x: Array) -> Array:
        return np.eye(size) + np.tensordot(x[shape], basis, 1)

    def errors_of(x: Array) -> Array:
        lengths: Array = np.linalg.norm((points - x[:size]) @ matrix_of(x), axis=1)
        return lengths - x[size] - covariates @ x[shape.stop :]

    def slopes_of(x: Array) -> Array:
        offsets = points - x[:size]
        mapped = offsets @ matrix_of(x)
        unit = mapped / np.maximum(np.linalg.norm(mapped, axis=1, keepdims=True), 1e-12)
        by_shape = np.einsum("ni,kij,nj->nk", unit, basis, offsets)
        return np.column_stack([-unit @ matrix_of(x), -np.ones(len(unit)), by_shape, -covariates])

    x = np.concatenate([_median_sphere(points, rng), np.zeros(len(basis) + covariates.shape[1])])
    for _ in range(3):
        scale = 2.4 * robust_sigma(errors_of(x))
        x = least_squares(errors_of, x, slopes_of, loss="cauchy", f_scale=scale, max_nfev=30).x
    matrix, radius, errors = matrix_of(x), float(x[size]), errors_of(x)
    stretches = np.linalg.eigvalsh(matrix)
    if radius <= 0 or stretches[0] < stretches[-1] / 3:
        return None

    sigma = robust_sigma(errors)
    inliers = np.abs(errors) < 4 * sigma
    slopes = slopes_of(x)[inliers, : shape.stop]
    slopes[:, shape] /= radius  # so that every unknown is a length
    layout = np.linalg.inv(slopes.T @ slopes / len(slopes) + 1e-12 * np.eye(shape.stop))
    dilution = float(np.sqrt(np.linalg.eigvalsh(layout)[-1]))
    variance = sigma**2 / independent_count(errors[inliers])
    shape_variance = np.einsum("kij,kl,lij->ij", basis, variance * layout[shape, shape], basis)
    volume_scale = float(np.prod(stretches) ** (1 / size))
    return Ellipsoid(
        centre=x[:size],
        matrix=matrix / volume_scale,
        radius=radius / volume_scale,
        centre_covariance=variance * layout[:size, :size],
        matrix_sigma=np.sqrt(shape_variance) / radius,
        scatter=sigma / radius,
        uncertainty=dilution * float(np.sqrt(variance)) / radius,
        dilution=dilution,
        outlier_share=1 - float(inliers.mean()),
    )


def _traceless_basis(size: int) -> Array:
    """An orthonormal basis of the symmetric matrices of zero trace."""
    axes = np.eye(size)
    shears = [np.outer(axes[i], axes[j]) for i in range(size) for j in range(i)]
    stretches = [np.diag(axes[:i].sum(axis=0) - i * axes[i]) for i in range(1, size)]
    return np.array([(m + m.T) / np.linalg.norm(m + m.T) for m in shears + stretches])


def _median_sphere(points: Array, rng: np.random.Generator) -> Array:
    """Centre and radius: of spheres through a few random points, that of least median error."""
    few = points[rng.integers(len(points), size=(_TRIALS, points.shape[1] + 3))]
    design = np.concatenate([2 * few, np.ones_like(few[..., :1])], axis=2)
    centres = (np.linalg.pinv(design) @ np.sum(few**2, axis=2, keepdims=True))[:, :-1, 0]
    distances = np.linalg.norm(points - centres[:, None], axis=2)
    radii = np.median(distances, axis=1)
    best = np.argmin(np.median(np.abs(distances - radii[:, None]), axis=1))
    return np.append(centres[best], radii[best])


def independent_count(errors: Array) -> float:
    """How many independent errors these are worth, given their correlation in time."""
    count = len(errors)
    covariance = np.fft.irfft(np.abs(np.fft.rfft(errors, 2 * count)) ** 2)[:count]
    positive = covariance[1 : np.argmax(covariance <= 0)]
    return count / (1 + 2 * float(positive.sum()) / max(float(covariance[0]), 1e-300))
