"""Whitened problems y = A x + ε, compressed to triangles so that their size no longer matters."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..priors import Prior
from .arrays import Array, matvec, slices
from .laws import COEFFICIENT_SHAPE, Law

# Rows factorised at a time: few enough to stay in the processor's cache.
BLOCK_ROWS = 2048


def triangle(blocks: Iterable[Array]) -> Array:
    """The square R of a QR factorisation of the stacked row blocks."""
    factor = np.zeros((0, 0))
    for block in blocks:
        stacked = np.vstack([factor, block]) if len(factor) else block
        factor = np.asarray(np.linalg.qr(stacked, mode="r"))
    missing = factor.shape[1] - len(factor)
    return np.vstack([factor, np.zeros((missing, factor.shape[1]))]) if missing else factor


def compress(design: Array, y: Array) -> Array:
    """The triangle of [A y]."""
    return triangle(np.column_stack([design[s], y[s]]) for s in slices(len(y), BLOCK_ROWS))


def leading(factors: Array, order: int) -> Array:
    """From triangles of [A y], those of the first `order` columns of A with y."""
    part = factors[..., : order + 1, : order + 1].copy()
    part[..., :order, order] = factors[..., :order, -1]
    part[..., order, order] = np.sqrt(np.sum(factors[..., order:, -1] ** 2, axis=-1))
    return part


@dataclass(frozen=True)
class Systems:
    """A batch of problems with k columns each, under c exact constraints C x = d."""

    factor: Array  # (batch, k + 1, k + 1), triangles of [A y]
    n_data: int
    constraint_rows: Array  # (batch, c, k)
    constraint_values: Array  # (batch, c)

    @classmethod
    def unconstrained(cls, factor: Array, n_data: int) -> "Systems":
        count, order = len(factor), factor.shape[-1] - 1
        return cls(factor, n_data, np.zeros((count, 0, order)), np.zeros((count, 0)))

    def coefficient_law(self, prior: Prior | None) -> Law:
        """The stated prior of ψ, or one whose scale lets A x reach the size of y."""
        if prior is not None:
            return Law.of(prior, len(self.factor))
        signal = np.sum(self.factor[:, :, -1] ** 2, axis=1)
        gain = np.sum(self.factor[:, :, :-1] ** 2, axis=(1, 2))
        # Where the data see nothing, the constraints set the scale; without them it has no effect.
        blind = gain == 0
        signal[blind] = np.sum(self.constraint_values[blind] ** 2, axis=1)
        gain[blind] = np.sum(self.constraint_rows[blind] ** 2, axis=(1, 2))
        return default_coefficient_law(signal, gain)


def default_coefficient_law(signal: Array, gain: Array) -> Law:
    """ψ ~ Gamma(½, v/2) with v = ‖y‖²/‖A‖², so that neither units nor normalisation matter."""
    variance = np.divide(signal, gain, out=np.ones_like(gain), where=(gain > 0) & (signal > 0))
    return Law.gamma(COEFFICIENT_SHAPE, COEFFICIENT_SHAPE * variance)


@dataclass(frozen=True)
class Subspace:
    """The solutions x = offset + null · v of C x = d."""

    offset: Array  # (batch, k), the shortest solution
    null: Array  # (batch, k, k − c), orthonormal
    # Made independent, the constraints read values ~ N(0, gains² / ψ).
    values: Array
    gains: Array
    solvable: Array

    @classmethod
    def of(cls, rows: Array, values: Array) -> "Subspace":
        count, n_constraints, order = rows.shape
        if n_constraints > order:
            ones = np.ones_like(values)
            nowhere = np.zeros((count, order, 0))
            return cls(np.zeros((count, order)), nowhere, ones, ones, np.zeros(count, bool))
        rotation, upper = np.linalg.qr(rows.mT, mode="complete")
        lower = upper[:, :n_constraints].mT.copy()
        lengths = np.linalg.norm(rows, axis=2)
        solvable = np.all(np.abs(np.diagonal(lower, axis1=1, axis2=2)) > 1e-12 * lengths, axis=1)
        lower[~solvable] = np.eye(n_constraints)
        along = np.linalg.solve(lower, values[..., None])[..., 0]
        gains = np.diagonal(lower, axis1=1, axis2=2)
        offset = matvec(rotation[:, :, :n_constraints], along)
        return cls(offset, rotation[:, :, n_constraints:], along * gains, np.abs(gains), solvable)
