"""Analyses in the space of the members: ETKF, ESTKF, LETKF, and the random rotation.

Members are rows. `seen` (S) is the anomalies of the predicted observations and `innovation` (d)
is observed minus predicted mean, both divided by the observation noise. Each analysis returns
the new members less the forecast mean.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_matrix

from distance_keeping.numerics import Array

_LOCAL_BLOCK_VALUES = 100_000
"""Local analyses are solved in blocks of about this many numbers."""


@lru_cache(maxsize=8)
def error_basis(size: int) -> Array:
    """(N - 1, N) orthonormal rows that each sum to 0: the projection of Nerger et al. (2012)."""
    basis = np.eye(size - 1, size) - 1 / (size + np.sqrt(size))
    basis[:, -1] = -1 / np.sqrt(size)
    return basis


def random_frame(size: int, rng: np.random.Generator) -> Array:
    """(N, N - 1) orthonormal columns that each sum to 0, uniform over all such frames."""
    packed, scales, _, _ = lapack.dgeqrf(rng.standard_normal((size - 1, size - 1)).T)
    signs = np.sign(packed.diagonal())
    frame: Array = error_basis(size).T @ (lapack.dorgqr(packed, scales)[0] * signs)
    return frame


def _weights(gram: Array, projected: Array, degrees: int) -> tuple[Array, Array]:
    """Mean weights and symmetric transform from S S^T (..., k, k) and S d (..., k, 1).

    With I + S S^T / (N - 1) = U Sigma U^T they are U Sigma^-1 U^T S d / (N - 1), as a row, and
    U Sigma^(-1/2) U^T.
    """
    values, vectors = np.linalg.eigh(gram)
    shrink = (1 + np.maximum(values, 0) / degrees) ** -0.5
    transform = (vectors * shrink[..., None, :]) @ vectors.swapaxes(-1, -2)
    return (transform @ (transform @ projected)).swapaxes(-1, -2) / degrees, transform


def etkf(anomalies: Array, seen: Array, innovation: Array) -> Array:
    """The ensemble transform Kalman filter, with the symmetric square root."""
    mean, transform = _weights(seen @ seen.T, seen @ innovation[:, None], len(seen) - 1)
    return (mean + transform) @ anomalies


def estkf(anomalies: Array, seen: Array, innovation: Array) -> Array:
    """The same transform, found in the N - 1 dimensions that the anomalies span."""
    basis = error_basis(len(seen))
    seen = basis @ seen
    mean, transform = _weights(seen @ seen.T, seen @ innovation[:, None], len(seen))
    return (mean + basis.T @ transform) @ (basis @ anomalies)


def letkf(anomalies: Array, seen: Array, innovation: Array, taper: csr_matrix) -> Array:
    """An ETKF for each variable, with R^-1 weighted by that variable's row of `taper` (n, p)."""
    size, variables = anomalies.shape
    outer = np.einsum("ip,jp->pij", seen, seen).reshape(-1, size * size)
    gram = (taper @ outer).reshape(variables, size, size)
    mean, transform = _weights(gram, (taper @ (seen * innovation).T)[..., None], size - 1)
    return np.einsum("vij,jv->iv", mean + transform, anomalies)
