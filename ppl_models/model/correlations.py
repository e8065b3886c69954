"""The correlation R of errors, held as a matrix W with W R Wᵀ = I.

W is triangular in some order of the rows: it takes from each error what the earlier ones predict.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ..core.arrays import Array, slices
from ..core.r_factors import BLOCK_ROWS

# The earlier errors that each depends on. One is enough for AR(1), unless that one is an outlier.
_MEMORY = 4
# Up to here, a dense W is quicker to build and to apply than a sparse one.
_FEW_ROWS = 150
# A distance at which nothing is correlated.
FAR = 1e3


@dataclass(frozen=True, eq=False)
class Dense:
    """Any correlation, at a cost that grows with the cube of the rows."""

    root: Array  # its lower Cholesky factor

    def with_independent(self, variances: Array) -> "Dense":
        return Dense(np.linalg.cholesky(self.root @ self.root.T + np.diag(variances)))

    def of_rows(self, rows: Array) -> "Dense":
        return Dense(np.linalg.cholesky(self.root[rows] @ self.root[rows].T))

    @cached_property
    def whitening(self) -> Any:
        return scipy.linalg.solve_triangular(self.root, np.eye(len(self.root)), lower=True)

    @property
    def blocks(self) -> list[tuple[Array | slice, Any]]:
        """Some rows of W at a time, in the columns that they need."""
        return [(slice(None), self.whitening)]

    def coloured(self, white: Array) -> Array:
        """W⁻¹ times a matrix."""
        return np.asarray(self.root @ white)


@dataclass(frozen=True, eq=False)
class Serial:
    """exp(−d) at a distance d; or, if `smooth`, Matérn's (1 + d) exp(−d).

    Each error depends only on the few before it (Vecchia 1988), so the cost is linear in the rows.
    """

    places: Array
    smooth: bool
    variances: Array | None = None  # of further, independent errors

    def with_independent(self, variances: Array) -> "Serial":
        return Serial(self.places, self.smooth, variances)

    def of_rows(self, rows: Array) -> "Serial":
        return Serial(self.places[rows], self.smooth)

    @cached_property
    def whitening(self) -> Any:
        if len(self.places) > _FEW_ROWS:
            return self._sparse
        (rows, weights), matrix = self._terms, np.zeros((len(self.places),) * 2)
        np.add.at(matrix, (np.arange(len(rows))[:, None], rows), weights)
        return matrix

    @cached_property
    def _sparse(self) -> Any:
        rows, weights = self._terms
        places = np.repeat(np.arange(len(rows)), rows.shape[1]), rows.ravel()
        return scipy.sparse.csr_array((weights.ravel(), places), shape=(len(rows),) * 2)

    def coloured(self, white: Array) -> Array:
        return np.asarray(scipy.sparse.linalg.spsolve(self._sparse, white)).reshape(white.shape)

    @cached_property
    def blocks(self) -> list[tuple[Array | slice, Any]]:
        if len(self.places) <= BLOCK_ROWS:
            return [(slice(None), self.whitening)]
        blocks: list[tuple[Array | slice, Any]] = []
        for s in slices(len(self.places), BLOCK_ROWS):
            rows, weights = (each[self._ranking[s]] for each in self._terms)
            needed, columns = np.unique(rows.ravel(), return_inverse=True)
            places = np.repeat(np.arange(len(rows)), rows.shape[1]), columns
            blocks.append((needed, scipy.sparse.csr_array((weights.ravel(), places))))
        return blocks

    @cached_property
    def _ranking(self) -> Array:
        return np.argsort(self.places, kind="stable")

    @cached_property
    def _terms(self) -> tuple[Array, Array]:
        """For each row of W, its columns and its entries. The diagonal comes last."""
        ranks = np.argsort(self._ranking)[:, None] + np.arange(-_MEMORY, 1)
        rows, weights = self._ranking[np.maximum(ranks, 0)], np.empty(ranks.shape)
        for s in slices(len(rows), 8 * BLOCK_ROWS):
            # The first rows have stand-ins far before them.
            places = self.places[rows[s]] + FAR * np.minimum(ranks[s], 0)
            matrix = correlation_at(np.abs(places[:, None] - places[:, :, None]), self.smooth)
            if self.variances is not None:
                matrix += self.variances[rows[s], None] * np.eye(_MEMORY + 1)
            last = np.linalg.solve(matrix, np.eye(_MEMORY + 1)[-1])
            weights[s] = last / np.sqrt(last[:, -1:])
        return rows, weights


def correlation_at(distance: Array, smooth: bool) -> Array:
    return np.asarray((1 + smooth * distance) * np.exp(-distance))


def neighbour_correlation(residuals: Array) -> Array:
    """Lag-one autocorrelation along the last axis."""
    power = np.maximum(np.sum(residuals**2, axis=-1), 1e-300)
    return np.sum(residuals[..., 1:] * residuals[..., :-1], axis=-1) / power
