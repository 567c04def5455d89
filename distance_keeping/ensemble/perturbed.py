"""The stochastic analysis, in which each member meets its own noisy copy of the observations.

Arguments and results are those of `transforms`; `misfits` (N, p) is each member's perturbed
observation less its prediction.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array
from distance_keeping.ensemble.cholesky import ridge
from distance_keeping.ensemble.rows import column_means, plus_product

Singles = NDArray[np.float32]
"""numpy's sine is many times faster in this type."""


def perturbed_misfits(seen: Array, innovation: Array, rng: np.random.Generator) -> Array:
    """The noise is centred, so that it adds spread and leaves the mean alone.

    It is drawn by Box and Muller's method, in a third of the time of numpy's own. One uniform
    number gives a pair 32 bits for its radius, which reaches 6.8 sigma, and 21 for its angle.
    """
    radii = rng.random((seen.size + 1) // 2)
    angles = _split(radii)
    cosines = np.cos(angles)
    return _misfits(np.log(radii, radii), cosines, np.sin(angles, angles), seen, innovation)


@kernel
def _split(uniforms: Array) -> Singles:
    """Leave the leading bits of `uniforms`, and make angles (rad) of the others."""
    angles = np.empty(len(uniforms), np.float32)
    for k in range(len(uniforms)):
        scaled = uniforms[k] * 2.0**32
        whole = np.floor(scaled)
        uniforms[k], angles[k] = (whole + 0.5) / 2.0**32, 2 * math.pi * (scaled - whole)
    return angles


@kernel
def _box_muller(logs: Array, cosines: Singles, sines: Singles) -> Array:
    normals = np.empty((2, len(logs)))
    for k in range(len(logs)):
        radius = math.sqrt(-2 * logs[k])
        normals[0, k], normals[1, k] = radius * cosines[k], radius * sines[k]
    return normals.ravel()


@kernel
def _misfits(
    logs: Array, cosines: Singles, sines: Singles, seen: Array, innovation: Array
) -> Array:
    size, sensors = seen.shape
    misfits = _box_muller(logs, cosines, sines)[: seen.size].reshape(size, sensors)
    mean = column_means(misfits)
    for member in range(size):
        for i in range(sensors):
            misfits[member, i] += innovation[i] - mean[i] - seen[member, i]
    return misfits


def enkf(anomalies: Array, seen: Array, misfits: Array) -> Array:
    """Solved among the observations or among the members, whichever are fewer."""
    size, sensors = seen.shape
    if sensors <= size:
        return plus_product(anomalies, misfits, ridge(seen, size - 1, anomalies))
    return plus_product(anomalies, ridge(seen.T, size - 1, misfits.T).T, anomalies)


def _covariance(left: Array, right: Array, taper: sparse.csr_matrix) -> sparse.csr_matrix:
    """The sample covariance of two sets of anomalies, computed only where `taper` is not 0."""
    rows = np.repeat(np.arange(taper.shape[0]), np.diff(taper.indptr))
    values = sum(a[rows] * b[taper.indices] for a, b in zip(left, right, strict=True))
    values = values * taper.data / (len(left) - 1)
    return sparse.csr_matrix((values, taper.indices, taper.indptr), shape=taper.shape)


def modified_enkf(
    anomalies: Array,
    seen: Array,
    misfits: Array,
    taper: sparse.csr_matrix | None,
    static: Array | None,
    weight: float,
) -> Array:
    """With the covariance (1 - weight) taper o P + weight B.

    `taper` and `static` are (p, n + p): between each observation and the state, then the
    observations. Without `static` every matrix stays sparse.
    """
    variables, sensors = anomalies.shape[1], seen.shape[1]
    joint = np.concatenate([anomalies, seen], axis=1)
    if taper is None:
        covariance = seen.T @ joint / (len(seen) - 1)
    else:
        covariance = _covariance(seen, joint, taper)
        if static is None:
            total = sparse.csc_matrix(covariance[:, variables:] + sparse.identity(sensors))
            try:
                weights = splu(total).solve(misfits.T)
            except RuntimeError as error:
                raise np.linalg.LinAlgError(str(error)) from error
            return np.asarray(anomalies + (covariance[:, :variables].T @ weights).T)
        covariance = covariance.toarray()
    if static is not None:
        covariance = (1 - weight) * covariance + weight * static
    weights = np.linalg.solve(covariance[:, variables:] + np.eye(sensors), misfits.T)
    return np.asarray(anomalies + weights.T @ covariance[:, :variables])
