"""Bayes factors for another noise, from fitted models and at their own λ.

Write a model's coefficients as its posterior mean plus B u, and let M = [B, e/√(2b)] hold the data
of those and the residuals, where φ ~ Gamma(a, b). Changing the covariance from C₀ to C turns the
posterior's precision from I into G = I + Mᵀ(C⁻¹ − C₀⁻¹)M. The last pivot of G is the factor on b,
and the others give the determinant.
"""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array, spread_indices
from ..core.r_factors import BLOCK_ROWS
from ..tuning import SCANNED_STRETCHES
from .data import Data
from .noise import Noise
from .scan import Fit

# Coefficients of which the data determine less are left out.
_LEAST_SEEN = 1e-3


class NoiseScan:
    def __init__(self, fits: Sequence[Fit], data: Data) -> None:
        """The fits share their noise. Every other noise must be one of the same `rows`."""
        self.rows = _scanned_rows(data)
        # A sample of the rows gets its own φ: the rest, whose noise stays as it is, would pin it.
        sampled = len(self.rows) < len(data)
        self._shape = len(self.rows) / 2 if sampled else fits[0].phi_shape
        self.noise = fits[0].noise.of_rows(self.rows)
        self._matrices, self._priors = list[Array](), list[Array]()
        for fit in fits:
            residuals, root = fit.residuals(self.rows)
            squares = np.sum(self.noise.whitened(residuals) ** 2) if sampled else 2 * fit.phi_rate
            matrix = np.column_stack([root, residuals / np.sqrt(squares or 1)])
            white = self.noise.whiten(matrix)
            seen = np.append(np.sum(white[:, :-1] ** 2, axis=0) > _LEAST_SEEN, True)
            values, vectors = np.linalg.eigh(white[:, seen].T @ white[:, seen])
            self._matrices.append(matrix[:, seen])
            # Rounding must leave the prior's part positive.
            self._priors.append(vectors * np.maximum(1 - values, 1e-10) @ vectors.T)

    def gains(self, noise: Noise) -> Array:
        """The ln Bayes factor of each fit."""
        return np.array([self._refitted(noise, i)[0] for i in range(len(self._matrices))])

    def gain_and_score(self, noise: Noise) -> tuple[float, Array]:
        """Of the first fit, with its derivative by the ln of each error's size."""
        gain, lower = self._refitted(noise, 0)
        matrix = self._matrices[0] @ np.linalg.inv(lower).T
        matrix[:, -1] *= np.sqrt(2 * self._shape)
        return gain, noise.size_score(matrix)

    def _refitted(self, noise: Noise, fit: int) -> tuple[float, Array]:
        white = noise.whiten(self._matrices[fit])
        gram = self._priors[fit] + white.T @ white
        lower = np.linalg.cholesky(gram + 1e-13 * np.diag(np.diagonal(gram)))
        logs = np.log(np.diagonal(lower))
        volume = (self.noise.log_determinant - noise.log_determinant) / 2 - logs[:-1].sum()
        return float(volume - 2 * self._shape * logs[-1]), lower


def _scanned_rows(data: Data) -> Array:
    if len(data) <= BLOCK_ROWS:
        return np.arange(len(data))
    length = BLOCK_ROWS // SCANNED_STRETCHES
    starts = spread_indices(len(data) - length + 1, SCANNED_STRETCHES)
    return np.unique(np.concatenate(data.set_rows)[np.add.outer(starts, np.arange(length))])
