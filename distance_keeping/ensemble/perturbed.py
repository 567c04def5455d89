"""The stochastic analysis, in which each member meets its own noisy copy of the observations.

Arguments and results are those of `transforms`; `misfits` (N, p) is each member's perturbed
observation less its prediction.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from distance_keeping.core.numerics import Array
from distance_keeping.ensemble.transforms import inverse_root


def perturbed_misfits(seen: Array, innovation: Array, rng: np.random.Generator) -> Array:
    """The noise is centred, so that it adds spread and leaves the mean alone."""
    misfits = rng.standard_normal(seen.shape)
    misfits += innovation - misfits.sum(axis=0) / len(seen)
    misfits -= seen
    return misfits


def enkf(anomalies: Array, seen: Array, misfits: Array) -> Array:
    """Solved among the observations or among the members, whichever are fewer."""
    size, sensors = seen.shape
    if sensors <= size:
        whiten = inverse_root(seen.T @ seen, size - 1)
        return anomalies + misfits @ (whiten.T @ (whiten @ (seen.T @ anomalies)))
    whiten = inverse_root(seen @ seen.T, size - 1)
    return anomalies + misfits @ seen.T @ whiten.T @ whiten @ anomalies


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
                solved = splu(total).solve(misfits.T)
            except RuntimeError as error:
                raise np.linalg.LinAlgError(str(error)) from error
            return np.asarray(anomalies + (covariance[:, :variables].T @ solved).T)
        covariance = covariance.toarray()
    if static is not None:
        covariance = (1 - weight) * covariance + weight * static
    solved = np.linalg.solve(covariance[:, variables:] + np.eye(sensors), misfits.T)
    return np.asarray(anomalies + solved.T @ covariance[:, :variables])
