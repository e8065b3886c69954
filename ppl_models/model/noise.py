"""The errors' covariance C = S + U Uᵀ, up to the factor 1/φ. No other code knows its form.

S = D (R + K) D, where D holds each error's size, R is their correlation, and the diagonal K holds
the further variance of bad points. Each column of U, of shape (m, c), is an error that many data
share. Unless R is dense, all operations take a time linear in m.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array, slices
from ..core.r_factors import BLOCK_ROWS
from .correlations import Dense, Serial
from .data import Data


@dataclass(frozen=True, eq=False)
class Noise:
    sd: Array  # D
    correlation: Dense | Serial | None
    inflation: Array  # K
    shared: Array  # U

    @classmethod
    def of(cls, sd: Array, correlation: Dense | Serial | None = None) -> "Noise":
        return cls(sd, correlation, np.broadcast_to(0.0, len(sd)), np.zeros((len(sd), 0)))

    @classmethod
    def of_root(cls, root: Array) -> "Noise":
        """From the lower Cholesky factor of any covariance."""
        sd = np.linalg.norm(root, axis=1)
        return cls.of(sd, Dense(root / sd[:, None]))

    @classmethod
    def stated(cls, data: Data) -> "Noise":
        """Where no errors are stated they are all 1, and φ carries their size."""
        return cls.of_root(data.cholesky) if data.has_correlations else cls.of(data.marginal_sd)

    def __len__(self) -> int:
        return len(self.sd)

    @property
    def correlated(self) -> bool:
        return self.correlation is not None or self.shared.size > 0

    def with_correlation(self, correlation: Dense | Serial | None) -> "Noise":
        return replace(self, correlation=correlation)

    def with_independent(self, variances: Array) -> "Noise":
        """With a further error of each datum's own."""
        inflation = self.inflation + variances / self.sd**2
        return replace(self, inflation=inflation) if variances.any() else self

    def with_shared(self, columns: Array) -> "Noise":
        """These come before the shared errors that it has."""
        return self._alike(self.sd, np.column_stack([columns, self.shared]))

    def scaled(self, factors: Array) -> "Noise":
        """The shared errors stay as they are."""
        return self._alike(self.sd * factors, self.shared)

    def of_rows(self, rows: Array) -> "Noise":
        if np.array_equal(rows, np.arange(len(self))):
            return self
        correlation = self.correlation and self.correlation.of_rows(rows)
        return Noise(self.sd[rows], correlation, self.inflation[rows], self.shared[rows])

    @cached_property
    def own(self) -> "Noise":
        """S alone."""
        return self._alike(self.sd, self.shared[:, :0]) if self.shared.size else self

    @cached_property
    def unshared(self) -> "Noise":
        """With the same variances, as if each datum had the shared errors for itself."""
        return self.own.with_independent(np.sum(self.shared**2, axis=1))

    def whiten(self, matrix: Array) -> Array:
        """L⁻¹ times a matrix, for C = L Lᵀ: each row less what the earlier ones predict of it."""
        matrix = matrix / self._scale[:, None]
        if self._inflated:
            matrix = self._inflated.whitening @ matrix
        for step in self._steps:
            matrix = _updated(matrix, *step)
        return matrix

    def whitened(self, values: Array) -> Array:
        """L⁻¹ times a vector."""
        return self.whiten(values[:, None])[:, 0]

    def whitened_blocks(self, matrix: Callable[[Array | slice], Array]) -> Iterator[Array]:
        """The rows of a long matrix, whitened by S, a few at a time and in any order."""
        if self._inflated:
            for rows, whitening in self._inflated.blocks:
                yield whitening @ (matrix(rows) / self._scale[rows, None])
        else:
            yield from (matrix(s) / self._scale[s, None] for s in slices(len(self), BLOCK_ROWS))

    @cached_property
    def log_determinant(self) -> float:
        """ln det C."""
        return 2 * float(np.log(self.sequential_sd).sum())

    def simulate(self, count: int, rng: np.random.Generator) -> Array:
        """Errors (count, rows)."""
        errors = rng.standard_normal((count, len(self)))
        if self._inflated:
            errors = self._inflated.coloured(errors.T).T
        shared = rng.standard_normal((count, self.shared.shape[1])) @ self.shared.T
        return np.asarray(errors * self._scale + shared)

    @cached_property
    def marginal_sd(self) -> Array:
        return np.sqrt(self.sd**2 * (1 + self.inflation) + np.sum(self.shared**2, axis=1))

    @cached_property
    def sequential_sd(self) -> Array:
        """Each point's error given the points before it: the diagonal of L."""
        own = self._scale / (self._inflated.whitening.diagonal() if self._inflated else 1)
        return own * np.prod([growth[:, 0] for *_, growth in self._steps], axis=0)

    @cached_property
    def conditional_sd(self) -> Array:
        """Each point's error given all the others."""
        if not self.correlated:
            return self._scale
        own = (self._inflated.whitening**2).sum(axis=0) if self._inflated else 1
        own = own / self._scale**2
        return np.asarray(np.maximum(own - np.sum(self._woodbury**2, axis=1), 1e-15 * own) ** -0.5)

    def solve(self, matrix: Array, rows: Array | slice = slice(None)) -> Array:
        """C⁻¹ times a matrix. Only independent errors allow a choice of rows."""
        solved = self._solve_own(matrix, rows)
        if not self.shared.size:
            return solved
        return np.asarray(solved - self._woodbury @ (self._woodbury.T @ matrix))

    def precision(self, rows: Array) -> Array:
        """A block of C⁻¹."""
        own = np.eye(len(rows))
        if self._inflated:
            columns = self._inflated.whitening[:, rows]
            own = columns.T @ columns @ own
        own = own / np.outer(self._scale[rows], self._scale[rows])
        return np.asarray(own - self._woodbury[rows] @ self._woodbury[rows].T)

    def standardised(self, matrix: Array) -> Array:
        """Each row less what all the others predict of its error, over `conditional_sd`."""
        if not self.correlated:
            return self.whiten(matrix)
        return self.conditional_sd[:, None] * self.solve(matrix)

    def size_score(self, matrix: Array) -> Array:
        """The derivative of −½ ln det C − ½ tr(Mᵀ C⁻¹ M) by the ln of each error's size."""
        solved, shared = self.solve(matrix), self.shared
        own = matrix - shared @ (shared.T @ solved)
        return np.asarray(np.vecdot(own, solved) + np.vecdot(shared, self.solve(shared)) - 1)

    def shared_errors(self, residuals: Array, standard: Array) -> Array:
        """Draws of the first few, in SDs, given rows of residuals and of normals over √φ."""
        root = self._shared_root[: standard.shape[1]]
        return residuals @ self._woodbury @ root.T + standard @ np.linalg.qr(root.T, mode="r")

    def _alike(self, sd: Array, shared: Array) -> "Noise":
        """It takes over the factorisation of R + K."""
        other = replace(self, sd=sd, shared=shared)
        vars(other)["_inflated"] = self._inflated
        return other

    @cached_property
    def _inflated(self) -> Dense | Serial | None:
        """R + K, unless that is diagonal."""
        if self.correlation and self.inflation.any():
            return self.correlation.with_independent(self.inflation)
        return self.correlation

    @cached_property
    def _scale(self) -> Array:
        """The diagonal part of the root of S."""
        if self.correlation or not self.inflation.any():
            return self.sd
        return np.asarray(self.sd * np.sqrt(1 + self.inflation))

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
        matrix = matrix / self._scale[rows, None]
        if self._inflated:
            matrix = self._inflated.whitening.T @ (self._inflated.whitening @ matrix)
        return np.asarray(matrix / self._scale[rows, None])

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
