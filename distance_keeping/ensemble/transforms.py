"""Analyses in the space of the members: ETKF, ESTKF, SEIK, LETKF, and the random rotation.

Members are rows. `seen` (S) is the anomalies of the predicted observations and `innovation` (d)
is observed minus predicted mean, both divided by the observation noise. An analysis returns the
new members less the forecast mean.
"""

import math

import numpy as np
from scipy.sparse import csr_matrix

from distance_keeping.core.numerics import Array
from distance_keeping.ensemble.cholesky import whitened
from distance_keeping.ensemble.local import LocalAnalyses
from distance_keeping.ensemble.subspace import from_subspace, random_anomalies, to_subspace


def rotated(anomalies: Array, rng: np.random.Generator) -> Array:
    """A random orthogonal mixing of `anomalies`, which keeps their covariance and zero mean."""
    size, variables = anomalies.shape
    if 2 * variables < size:  # A few variables need only as few random directions.
        return random_anomalies(np.asarray(np.linalg.qr(anomalies, mode="r")), size, rng)
    return random_anomalies(to_subspace(anomalies), size, rng)


def _transformed(
    anomalies: Array, seen: Array, innovation: Array, degrees: int
) -> tuple[Array, Array]:
    """Shift of the mean and new anomalies, by the symmetric square root.

    With I + S S^T / (N - 1) = U Sigma U^T, the weights of the mean are U Sigma^-1 U^T S d / (N - 1)
    and the transform is U Sigma^(-1/2) U^T. Only the columns of U that S spans are needed.
    """
    vectors, singular, right = np.linalg.svd(seen, full_matrices=False)
    sigma = 1 + singular**2 / degrees
    along = vectors.T @ anomalies
    shift = (right @ innovation * singular / (sigma * degrees)) @ along
    return shift, anomalies + (vectors * (sigma**-0.5 - 1)) @ along


def etkf(anomalies: Array, seen: Array, innovation: Array) -> Array:
    """The ensemble transform Kalman filter."""
    shift, new = _transformed(anomalies, seen, innovation, len(seen) - 1)
    return shift + new


def estkf(anomalies: Array, seen: Array, innovation: Array) -> Array:
    """The same transform, found in the N - 1 dimensions that the anomalies span."""
    degrees = len(seen) - 1
    shift, new = _transformed(to_subspace(anomalies), to_subspace(seen), innovation, degrees)
    return shift + from_subspace(new)


def _cholesky_root(anomalies: Array, seen: Array, innovation: Array) -> tuple[Array, Array]:
    """Shift of the mean, and a root (N - 1, n) of the new anomalies' scatter.

    The first N - 1 anomalies are the basis, in which the forecast's precision is
    (N - 1) (I - 1 1^T / N).
    """
    degrees, seen = len(seen) - 1, seen[:-1]
    gram = seen.dot(seen.T)
    gram -= degrees / (degrees + 1)
    both = np.concatenate([anomalies[:-1], seen.dot(innovation)[:, None]], axis=1)
    both = whitened(gram, degrees, both)
    return both[:, -1].dot(both)[:-1], math.sqrt(degrees) * both[:, :-1]


def seik(anomalies: Array, seen: Array, innovation: Array) -> Array:
    """Pham's singular evolutive interpolated Kalman filter, which takes Cholesky's root."""
    shift, root = _cholesky_root(anomalies, seen, innovation)
    return shift + from_subspace(root)


def rotated_transform(
    anomalies: Array, seen: Array, innovation: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Shift of the mean and new anomalies of any of these transforms, followed by `rotated`.

    A uniform rotation makes all square roots alike, so this takes the cheapest: SEIK's.
    """
    shift, root = _cholesky_root(anomalies, seen, innovation)
    return shift, random_anomalies(root, len(anomalies), rng)


def letkf(anomalies: Array, seen: Array, innovation: Array, taper: csr_matrix) -> Array:
    """An ETKF for each variable, with R^-1 weighted by that variable's row of `taper` (n, p)."""
    shift, new, _ = LocalAnalyses(taper, len(seen))(anomalies, seen, innovation)
    return shift + new
