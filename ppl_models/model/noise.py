"""The errors' covariance C, with errors that many data share added as terms of rank one."""

from functools import cached_property

import numpy as np

from ..core.arrays import Array
from .data import Data


class Noise:
    """Each column of `shared` is an error that data have in common, at one SD."""

    def __init__(self, data: Data, shared: Array | None = None) -> None:
        self.data, self.shared = data, np.zeros((len(data), 0)) if shared is None else shared
        self.correlated = data.covariance is not None or self.shared.size > 0
        self._steps: list[tuple[Array, Array, Array]] = []
        for column in self.shared.T:
            u = self.whiten(column[:, None])
            known = 1 + np.cumsum(np.vstack([0, u[:-1] ** 2]), axis=0)
            self._steps.append((u, u / known, np.sqrt(1 + u**2 / known)))

    def whiten(self, matrix: Array) -> Array:
        """As a Cholesky factor of C would: each row less what the earlier ones predict of it."""
        matrix = self.data.whiten(matrix)
        for u, gain, growth in self._steps:
            earlier = np.cumsum(np.vstack([0 * matrix[:1], (u * matrix)[:-1]]), axis=0)
            matrix = (matrix - gain * earlier) / growth
        return matrix

    @cached_property
    def sequential_sd(self) -> Array:
        """Each point's error given the points before it: the Jacobian of `whiten`."""
        return self.data.sequential_sd * np.prod([g[:, 0] for *_, g in self._steps], axis=0)

    def solve(self, matrix: Array, rows: Array | slice = slice(None)) -> Array:
        """C⁻¹ times a matrix. Only independent errors allow a choice of rows."""
        found = self._solve_stated(matrix, rows)
        return found - self._pull @ (self._pull.T @ matrix) if self.shared.size else found

    def precision(self, rows: Array) -> Array:
        """A block of C⁻¹."""
        if self.data.covariance is None:
            stated = np.diag(self.data.marginal_sd[rows] ** -2.0)
        else:
            stated = self._inverse[np.ix_(rows, rows)]
        return stated - self._pull[rows] @ self._pull[rows].T

    @cached_property
    def conditional_sd(self) -> Array:
        """Each point's error given all the others."""
        if not self.correlated:
            return self.data.marginal_sd
        independent = self.data.covariance is None
        stated = self.data.marginal_sd**-2.0 if independent else np.diagonal(self._inverse)
        return np.maximum(stated - np.sum(self._pull**2, axis=1), 1e-15 * stated) ** -0.5

    def standardised(self, matrix: Array) -> Array:
        """Each row less what all the others predict of its error, over `conditional_sd`."""
        if not self.correlated:
            return self.whiten(matrix)
        return self.conditional_sd[:, None] * self.solve(matrix)

    def shared_errors(self, residuals: Array, standard: Array) -> Array:
        """The first few, in SDs, given rows of residuals and of normals over √φ."""
        root = self._root[: standard.shape[1]]
        return residuals @ self._pull @ root.T + standard @ np.linalg.qr(root.T, mode="r")

    def _solve_stated(self, matrix: Array, rows: Array | slice = slice(None)) -> Array:
        if self.data.covariance is None:
            return matrix / self.data.marginal_sd[rows, None] ** 2
        return self._inverse @ matrix

    @cached_property
    def _inverse(self) -> Array:
        root = self.data.whiten(np.eye(len(self.data)))
        return root.T @ root

    @cached_property
    def _root(self) -> Array:
        """Of the shared errors' covariance given the data."""
        stacked = np.vstack([self.data.whiten(self.shared), np.eye(self.shared.shape[1])])
        return np.linalg.inv(np.linalg.qr(stacked, mode="r"))

    @cached_property
    def _pull(self) -> Array:
        """C⁻¹ is the stated errors' inverse less this times its transpose (Woodbury)."""
        return self._solve_stated(self.shared) @ self._root


def whitened_residuals(data: Data, signal: Array) -> Array:
    return data.whiten((data.y - signal)[:, None])[:, 0]


def neighbour_correlation(residuals: Array) -> Array:
    """Lag-one autocorrelation along the last axis."""
    power = np.maximum(np.sum(residuals**2, axis=-1), 1e-300)
    return np.sum(residuals[..., 1:] * residuals[..., :-1], axis=-1) / power
