"""Analyses in the space of the members: ETKF, ESTKF, LETKF, and the random rotation.

Members are rows. `seen` (S) is the anomalies of the predicted observations and `innovation` (d)
is observed minus predicted mean, both divided by the observation noise. An analysis returns the
new members less the forecast mean.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_matrix

from distance_keeping.core.numerics import Array

_LOCAL_BLOCK_VALUES = 100_000
"""Local analyses are solved in blocks of about this many numbers."""


@lru_cache(maxsize=4)
def _error_basis(size: int) -> Array:
    """(N - 1, N) orthonormal rows that each sum to 0: the projection of Nerger et al. (2012)."""
    basis = np.eye(size - 1, size) - 1 / (size + math.sqrt(size))
    basis[:, -1] = -1 / math.sqrt(size)
    return basis


def _random_members(root: Array, size: int, rng: np.random.Generator) -> Array:
    """Anomalies A (N, n) with A^T A = root^T root, uniform over all such. `root` has k < N rows."""
    draws = rng.standard_normal((len(root), size - 1)).T
    packed, scales, _, _ = lapack.dgeqrf(draws, overwrite_a=True)
    frame = lapack.dorgqr(packed, scales)[0] * np.sign(packed.diagonal())
    return np.asarray(_error_basis(size).T @ frame @ root)


def rotated(anomalies: Array, rng: np.random.Generator) -> Array:
    """A random orthogonal mixing of `anomalies`, which keeps their covariance and zero mean."""
    size, variables = anomalies.shape
    if 2 * variables < size:  # A few variables need only as few random directions.
        return _random_members(np.asarray(np.linalg.qr(anomalies, mode="r")), size, rng)
    return _random_members(_error_basis(size) @ anomalies, size, rng)


def inverse_root(gram: Array, diagonal: float) -> Array:
    """L^-1, where L L^T = gram + diagonal I. It overwrites the symmetric `gram`."""
    gram.flat[:: len(gram) + 1] += diagonal
    lower, failed = lapack.dpotrf(gram.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the spread is too large beside the observation noise")
    return np.asarray(lapack.dtrtri(lower, lower=True, overwrite_c=True)[0])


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
    basis = _error_basis(len(seen))
    shift, new = _transformed(basis @ anomalies, basis @ seen, innovation, len(basis))
    return shift + basis.T @ new


def rotated_transform(
    anomalies: Array, seen: Array, innovation: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Shift of the mean and new anomalies of either transform, followed by `rotated`.

    A uniform rotation makes all square roots alike, so this takes the cheapest: Cholesky's.
    """
    basis = _error_basis(len(seen))
    seen = basis @ seen
    whiten = inverse_root(seen @ seen.T, len(basis))
    root = whiten @ basis @ anomalies
    shift = whiten @ (seen @ innovation) @ root
    return shift, _random_members(math.sqrt(len(basis)) * root, len(anomalies), rng)


def letkf(anomalies: Array, seen: Array, innovation: Array, taper: csr_matrix) -> Array:
    """An ETKF for each variable, with R^-1 weighted by that variable's row of `taper` (n, p)."""
    size, variables = anomalies.shape
    block = max(1, _LOCAL_BLOCK_VALUES // size**2)
    if max(taper.shape) <= block:
        return _local_block(anomalies, seen, innovation, taper)
    moved = np.empty_like(anomalies)
    for first in range(0, variables, block):
        own = slice(first, first + block)
        part = taper[own]
        near, columns = np.unique(part.indices, return_inverse=True)
        part = csr_matrix((part.data, columns, part.indptr), shape=(part.shape[0], len(near)))
        moved[:, own] = _local_block(anomalies[:, own], seen[:, near], innovation[near], part)
    return moved


def _local_block(anomalies: Array, seen: Array, innovation: Array, taper: csr_matrix) -> Array:
    """The formulas of `_transformed` for many variables at once, each with its own U and Sigma."""
    size, variables = anomalies.shape
    outer = np.einsum("ip,jp->pij", seen, seen, order="C").reshape(-1, size * size)
    values, vectors = np.linalg.eigh((taper @ outer).reshape(variables, size, size))
    sigma = 1 + np.maximum(values, 0) / (size - 1)
    along = np.einsum("vij,iv->vj", vectors, anomalies)
    pull = np.einsum("vij,vi->vj", vectors, taper @ (seen * innovation).T)
    shift = np.sum(pull * along / sigma, axis=1) / (size - 1)
    return np.asarray(shift + np.einsum("vij,vj->iv", vectors, along / np.sqrt(sigma)))
