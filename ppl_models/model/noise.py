"""The errors' covariance C = S + U Uᵀ, up to the factor 1/φ. No other code knows its form.

S is diagonal or dense, of shape (m, m). Each column of U, of shape (m, c), is an error that many
data share. With a diagonal S, all operations take a time linear in m.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..core.arrays import Array, slices
from ..core.triangles import BLOCK_ROWS
from .data import Data


class Noise:
    def __init__(self, root: Array, shared: Array | None = None) -> None:
        """`root` holds the SDs of independent errors, or is the lower Cholesky factor of S."""
        self._root, self._dense = root, root.ndim == 2
        self.shared = np.zeros((len(root), 0)) if shared is None else shared
        self.correlated = self._dense or self.shared.size > 0

    @classmethod
    def stated(cls, data: Data) -> "Noise":
        """Where no errors are stated they are all 1, and φ carries their size."""
        return cls(data.marginal_sd if data.covariance is None else data.cholesky)

    def __len__(self) -> int:
        return len(self._root)

    def with_independent(self, variances: Array) -> "Noise":
        """With a further error of each datum's own."""
        if not variances.any():
            return self
        if not self._dense:
            return Noise(np.sqrt(self._root**2 + variances), self.shared)
        covariance = self._root @ self._root.T + np.diag(variances)
        return Noise(np.linalg.cholesky(covariance), self.shared)

    def with_shared(self, columns: Array) -> "Noise":
        """These come before the shared errors that it has."""
        return Noise(self._root, np.column_stack([columns, self.shared]))

    @cached_property
    def own(self) -> "Noise":
        """S alone."""
        return Noise(self._root) if self.shared.size else self

    @cached_property
    def unshared(self) -> "Noise":
        """With the same variances, as if each datum had the shared errors for itself."""
        return self.own.with_independent(np.sum(self.shared**2, axis=1))

    def blocks(self) -> Iterator[slice]:
        """Ranges of rows that can be whitened apart from the others."""
        return slices(len(self), len(self) if self.correlated else BLOCK_ROWS)

    def whiten(self, matrix: Array, rows: slice = slice(None)) -> Array:
        """L⁻¹ times a matrix, for C = L Lᵀ: each row less what the earlier ones predict of it."""
        if self._dense:
            from scipy.linalg import solve_triangular

            matrix = np.asarray(solve_triangular(self._root, matrix, lower=True))
        else:
            matrix = matrix / self._root[rows, None]
        for step in self._steps:
            matrix = _updated(matrix, *step)
        return matrix

    def whiten_rows(self, matrix: Array, rows: Array) -> Array:
        """The same for rows in any order, which must be all of them if they are correlated."""
        if self.correlated:
            return self.whiten(matrix[np.argsort(rows)])[rows]
        return matrix / self._root[rows, None]

    def whitened(self, values: Array) -> Array:
        """L⁻¹ times a vector."""
        return self.whiten(values[:, None])[:, 0]

    @cached_property
    def log_determinant(self) -> float:
        """ln det C."""
        return 2 * float(np.log(self.sequential_sd).sum())

    def simulate(self, count: int, rows: Array, rng: np.random.Generator) -> Array:
        """Errors (count, rows)."""
        if self._dense:
            errors = rng.standard_normal((count, len(self))) @ self._root[rows].T
        else:
            errors = rng.standard_normal((count, len(rows))) * self._root[rows]
        return errors + rng.standard_normal((count, self.shared.shape[1])) @ self.shared[rows].T

    @cached_property
    def marginal_sd(self) -> Array:
        own = np.linalg.norm(self._root, axis=1) if self._dense else self._root
        return np.sqrt(own**2 + np.sum(self.shared**2, axis=1)) if self.shared.size else own

    @cached_property
    def sequential_sd(self) -> Array:
        """Each point's error given the points before it: the diagonal of L."""
        own = np.diagonal(self._root) if self._dense else self._root
        return own * np.prod([growth[:, 0] for *_, growth in self._steps], axis=0)

    @cached_property
    def conditional_sd(self) -> Array:
        """Each point's error given all the others."""
        if not self.correlated:
            return self._root
        own = np.diagonal(self._inverse) if self._dense else self._root**-2.0
        return np.maximum(own - np.sum(self._woodbury**2, axis=1), 1e-15 * own) ** -0.5

    def solve(self, matrix: Array, rows: Array | slice = slice(None)) -> Array:
        """C⁻¹ times a matrix. Only independent errors allow a choice of rows."""
        solved = self._solve_own(matrix, rows)
        if not self.shared.size:
            return solved
        return np.asarray(solved - self._woodbury @ (self._woodbury.T @ matrix))

    def precision(self, rows: Array) -> Array:
        """A block of C⁻¹."""
        own = (
            self._inverse[np.ix_(rows, rows)] if self._dense else np.diag(self._root[rows] ** -2.0)
        )
        return np.asarray(own - self._woodbury[rows] @ self._woodbury[rows].T)

    def standardised(self, matrix: Array) -> Array:
        """Each row less what all the others predict of its error, over `conditional_sd`."""
        if not self.correlated:
            return self.whiten(matrix)
        return self.conditional_sd[:, None] * self.solve(matrix)

    def shared_errors(self, residuals: Array, standard: Array) -> Array:
        """Draws of the first few, in SDs, given rows of residuals and of normals over √φ."""
        root = self._shared_root[: standard.shape[1]]
        return residuals @ self._woodbury @ root.T + standard @ np.linalg.qr(root.T, mode="r")

    @cached_property
    def _steps(self) -> list[tuple[Array, Array, Array]]:
        """One update of L, of rank one, for each shared error."""
        steps = list[tuple[Array, Array, Array]]()
        if not self.shared.size:
            return steps
        columns = self.own.whiten(self.shared)
        while columns.size:
            u = columns[:, :1]
            known = 1 + np.cumsum(np.vstack([0, u[:-1] ** 2]), axis=0)
            steps.append((u, u / known, np.sqrt(1 + u**2 / known)))
            columns = _updated(columns[:, 1:], *steps[-1])
        return steps

    def _solve_own(self, matrix: Array, rows: Array | slice = slice(None)) -> Array:
        return self._inverse @ matrix if self._dense else matrix / self._root[rows, None] ** 2

    @cached_property
    def _inverse(self) -> Array:
        """Of a dense S."""
        root = self.own.whiten(np.eye(len(self)))
        return root.T @ root

    @cached_property
    def _shared_root(self) -> Array:
        """Of the shared errors' covariance given the data."""
        stacked = np.vstack([self.own.whiten(self.shared), np.eye(self.shared.shape[1])])
        return np.linalg.inv(np.linalg.qr(stacked, mode="r"))

    @cached_property
    def _woodbury(self) -> Array:
        """W of C⁻¹ = S⁻¹ − W Wᵀ."""
        return self._solve_own(self.shared) @ self._shared_root if self.shared.size else self.shared


def _updated(matrix: Array, u: Array, gain: Array, growth: Array) -> Array:
    earlier = np.cumsum(np.vstack([0 * matrix[:1], (u * matrix)[:-1]]), axis=0)
    return (matrix - gain * earlier) / growth


def neighbour_correlation(residuals: Array) -> Array:
    """Lag-one autocorrelation along the last axis."""
    power = np.maximum(np.sum(residuals**2, axis=-1), 1e-300)
    return np.sum(residuals[..., 1:] * residuals[..., :-1], axis=-1) / power
