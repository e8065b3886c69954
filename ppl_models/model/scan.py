"""Bayes factors for adding columns to fitted models, at many places at once, by low-rank updates.

Let P be the inverse covariance of y under a model at its usual λ, and g = P y. Columns U whose
coefficients have the variance v/φ multiply the evidence, with φ ~ Gamma(a, b) integrated out, by

    det(I + v UᵀPU)^−½ · (1 − gᵀU (I/v + UᵀPU)⁻¹ Uᵀg / 2b)^−a

A negative v takes back columns that the models have. Results have the models on their first axis.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, slices
from .hypothesis import Signal
from .noise import Noise

_BLOCK_ROWS = 1 << 15


@dataclass(frozen=True)
class Fit:
    """The Gaussian approximation to one model's posterior, at its usual λ."""

    log_posterior: float  # against the best model
    noise: Noise
    point_noise: Noise  # the same, given the normalisations
    # At some rows: the residuals, and a root of the fitted values' covariance times φ.
    residuals: Callable[[Array | slice], tuple[Array, Array]]
    phi_shape: float
    phi_rate: float
    degrees_of_freedom: float  # the number of coefficients that the data determine
    signal: Callable[[], Signal]
    measured: Array  # the data that it fits
    precision_scale: float = 1.0

    def fitted(self) -> tuple[Array, Array]:
        """The mean and the SD of the noise-free data."""
        each = (self.residuals(s) for s in slices(len(self.noise), _BLOCK_ROWS))
        residuals, lengths = np.hstack([(e, np.linalg.norm(root, axis=1)) for e, root in each])
        return self.measured - residuals, lengths * np.sqrt(self.phi_rate / self.phi_shape)

    def at(self, rows: Array) -> tuple[Array, Array]:
        """g, and B of P = C⁻¹ − B Bᵀ."""
        if self.noise.correlated:
            both = self.noise.solve(np.column_stack(self.residuals(slice(None))))[rows]
        else:
            both = self.noise.solve(np.column_stack(self.residuals(rows)), rows)
        return both[:, 0], both[:, 1:]

    def standardised_residuals(self) -> Array:
        rows = np.arange(len(self.noise))
        blocks = slices(len(rows), len(rows) if self.noise.correlated else _BLOCK_ROWS)
        return np.concatenate([self.at(rows[s])[0] for s in blocks]) * self.noise.conditional_sd


class Scan:
    def __init__(self, fits: Sequence[Fit], rows: Array) -> None:
        """For columns that are zero outside these sorted rows. The fits share their noise."""
        self._noise, self._rows, self.sd = fits[0].noise, rows, fits[0].noise.sd
        gradients, self._roots = zip(*(fit.at(rows) for fit in fits), strict=True)
        self._gradient = np.array(gradients)
        self._shape = fits[0].phi_shape
        self._rate = np.array([fit.phi_rate for fit in fits])[:, None, None]
        self._own = self._noise.conditional_sd[rows] ** -2.0
        self._leverage = np.array([np.sum(root**2, axis=1) for root in self._roots]) / self._own

    def leverage(self, rows: Array) -> Array:
        return self._leverage[:, self._places(rows)]

    def each(self, rows: Array, variances: Array) -> Array:
        """ln Bayes factors (models, n, rows) for one row at a time, with variances (n, rows)."""
        at = self._places(rows)
        precision = (self._own[at] * np.maximum(1 - self._leverage[:, at], 0))[:, None]
        growth = np.maximum(1 + variances * precision, 1e-12)
        saved = variances * self._gradient[:, None, at] ** 2 / growth
        return self._log_bayes_factor(np.log(growth), saved)

    def nested(self, rows: Array, columns: Array, variances: Array) -> Array:
        """ln Bayes factors (models, n, c) for the first 1, 2, … of the columns (rows, c)."""
        at = self._places(rows)
        seen = [root[at].T @ columns for root in self._roots]
        own = columns.T @ self._noise.precision(rows) @ columns
        values, vectors = np.linalg.eigh([own - each.T @ each for each in seen])
        # Rounding must leave P, and the covariance without these columns, positive.
        largest = (1 - 1e-9) / -variances.min() if variances.min() < 0 else np.inf
        precision = vectors * np.clip(values, 0, largest)[:, None] @ vectors.mT
        lower = np.linalg.cholesky(np.eye(len(own)) + variances[:, None, None] * precision[:, None])
        steps = np.linalg.solve(lower, (self._gradient[:, at] @ columns)[:, None, :, None])[..., 0]
        log_det = 2 * np.cumsum(np.log(np.diagonal(lower, axis1=2, axis2=3)), axis=2)
        return self._log_bayes_factor(log_det, variances[:, None] * np.cumsum(steps**2, axis=2))

    def _places(self, rows: Array) -> Array:
        return np.searchsorted(self._rows, rows)

    def _log_bayes_factor(self, log_det: Array, saved: Array) -> Array:
        kept = 1 - saved / (2 * self._rate)
        gain = -log_det / 2 - self._shape * np.log(np.maximum(kept, 1e-12))
        # Saving more than the whole misfit is rounding, in a model that must vouch for nothing.
        return np.where(kept > -1e-6, gain, -np.inf)
