"""Whitened problems y = A x + ε, compressed to R factors so that their size no longer matters."""

from collections.abc import Iterable

import numpy as np

from .arrays import Array, slices

# Rows factorised at a time: few enough to stay in the processor's cache.
BLOCK_ROWS = 2048


def r_factor(blocks: Iterable[Array]) -> Array:
    """The square R of a QR factorisation of the stacked row blocks."""
    factor = np.zeros((0, 0))
    for block in blocks:
        stacked = np.vstack([factor, block]) if len(factor) else block
        factor = np.asarray(np.linalg.qr(stacked, mode="r"))
    missing = factor.shape[1] - len(factor)
    return np.vstack([factor, np.zeros((missing, factor.shape[1]))]) if missing else factor


def compress(design: Array, y: Array) -> Array:
    """The R factor of [A y]."""
    return r_factor(np.column_stack([design[s], y[s]]) for s in slices(len(y), BLOCK_ROWS))


def leading(factors: Array, order: int) -> Array:
    """From R factors of [A y], those of the first `order` columns of A with y."""
    part = factors[..., : order + 1, : order + 1].copy()
    part[..., :order, order] = factors[..., :order, -1]
    part[..., order, order] = np.sqrt(np.sum(factors[..., order:, -1] ** 2, axis=-1))
    return part
