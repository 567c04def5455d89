"""The linear algebra of reconciliation: the least correction that closes linear balances."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError

RANK_TOLERANCE = 1e-10
"""A singular value below this, in a matrix of unit rows or columns, is rounding."""

_NEGLIGIBLE = 1e-8
_LARGE = 200


@dataclass(frozen=True)
class Projection:
    """Balances reduced to independent checks of unit variance, with errors counted in sigmas."""

    checks: Array
    """(dof, measured), orthonormal rows: how each measurement's error shows in each check."""
    misfit: Array
    """(dof,), phi of Paláncz and Szentiványi: standard normal when nothing is wrong."""
    unmeasured: Array
    """(unmeasured,), the values that close the balances; the least such where there are many."""
    gains: Array
    """(unmeasured, measured), the change of each of those per sigma of each measurement."""
    observable: NDArray[np.bool_]
    """(unmeasured,), whether the balances fix the value."""

    @property
    def corrections(self) -> Array:
        """(measured,), in sigmas."""
        return -self.misfit @ self.checks

    @property
    def redundancy(self) -> Array:
        """(measured,), the share of each measurement's variance that the balances remove."""
        shares: Array = np.einsum("ij,ij->j", self.checks, self.checks)
        return np.where(shares > _NEGLIGIBLE**2, np.minimum(shares, 1.0), 0.0)

    @property
    def unmeasured_sigmas(self) -> Array:
        left = self.gains - (self.gains @ self.checks.T) @ self.checks
        return lengths(left, axis=1, empty=0.0)


def lengths(matrix: Array, axis: int, empty: float = 1.0) -> Array:
    """The lengths of the rows (axis 1) or columns (axis 0), and `empty` for those of zeros."""
    norms = np.sqrt(np.sum(matrix * matrix, axis=axis))
    return np.where(norms > 0, norms, empty)


def project(
    measured: Array,
    unmeasured: Array,
    imbalance: Array,
    sizes: Array,
    tolerance: float = RANK_TOLERANCE,
) -> Projection:
    """Find the shortest c, and some u, with `imbalance + measured @ c + unmeasured @ u = 0`.

    `sizes` is the sum of the magnitudes of each balance's terms, which sets its rounding error.
    """
    scale = lengths(measured, axis=1, empty=0.0)
    if not scale.all():
        stand_in = unmeasured / lengths(unmeasured[scale > 0] / scale[scale > 0, None], axis=0)
        scale = np.where(scale > 0, scale, lengths(stand_in, axis=1))
    measured, unmeasured = measured / scale[:, None], unmeasured / scale[:, None]
    imbalance, sizes = imbalance / scale, sizes / scale

    units = lengths(unmeasured, axis=0)
    absorbed, strengths, fixed = decompose(unmeasured / units, tolerance)
    inverse = (fixed.T / strengths / units[:, None]) @ absorbed.T
    remaining = imbalance - absorbed @ (absorbed.T @ imbalance)
    reduced = measured - absorbed @ (absorbed.T @ measured)
    checks, misfit = _by_cholesky(reduced, remaining) or _by_svd(reduced, remaining, sizes)
    closed = imbalance - measured @ (misfit @ checks)
    observable = np.sum(fixed * fixed, axis=0) > 1 - 1e-12
    return Projection(checks, misfit, -inverse @ closed, -inverse @ measured, observable)


def _by_svd(balances: Array, imbalance: Array, sizes: Array) -> tuple[Array, Array]:
    """Checks and misfit, whatever the rank of the balances."""
    reached, strengths, checks = decompose(balances)
    along = reached.T @ imbalance
    _refuse_contradiction(imbalance - reached @ along, sizes)
    return checks, along / strengths


def _by_cholesky(balances: Array, imbalance: Array) -> tuple[Array, Array] | None:
    """The same for a large system, many times faster; None unless the result proves exact."""
    if min(balances.shape) < _LARGE:
        return None
    factor, order, rank, _ = lapack.dpstrf((balances @ balances.T).T, tol=1e-8, overwrite_a=True)
    if not rank:
        return None
    kept, others = order[:rank] - 1, order[rank:] - 1
    rows = np.column_stack([balances[kept], imbalance[kept]])
    rows = blas.dtrsm(1.0, factor[:rank, :rank], rows.T, side=1, overwrite_b=True).T
    checks, misfit = np.ascontiguousarray(rows[:, :-1]), rows[:, -1].copy()
    shares, probe = balances[others] @ checks.T, np.cos(np.arange(rank) ** 2)
    errors = (
        checks @ (probe @ checks) - probe,
        balances[others] - shares @ checks,
        (imbalance[others] - shares @ misfit) / max(np.abs(imbalance).max(), 1.0),
    )
    exact = all(np.abs(each).max(initial=0.0) < _NEGLIGIBLE for each in errors)
    return (checks, misfit) if exact else None


def decompose(matrix: Array, tolerance: float = RANK_TOLERANCE) -> tuple[Array, Array, Array]:
    """The singular value decomposition of a matrix of unit scale, cut at its rank."""
    if not matrix.size:
        return np.zeros((len(matrix), 0)), np.zeros(0), np.zeros((0, matrix.shape[1]))
    if len(matrix) < matrix.shape[1]:  # LAPACK is quicker on a tall matrix.
        left, values, right = decompose(matrix.T, tolerance)
        return right.T, values, left.T
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    rank = np.count_nonzero(values > tolerance * max(values[0], 1.0))
    return left[:, :rank], values[:rank], right[:rank]


def _refuse_contradiction(unreachable: Array, sizes: Array) -> None:
    worst = np.abs(unreachable).max(initial=0.0)
    if worst > _NEGLIGIBLE * max(sizes.max(initial=0.0), 1.0):
        involved = np.flatnonzero(np.abs(unreachable) > 1e-6 * worst) + 1
        raise InputError(
            f"no values can satisfy balance {' and '.join(map(str, involved))}: "
            "the constant terms contradict each other"
        )
