"""An instrument's resolution: each datum is an average of the ideal signal over nearby x."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Array, slices
from ..core.quadrature import composite_rule
from ..support.errors import InputError
from .data import Data

_GAUSSIAN_REACH = 5.5  # SDs
_NODES = 12
_MOST_PANELS = 256
# Relative to a row's largest entry. A kernel with a jump converges too slowly for the first.
_TOLERANCE, _ACCEPTABLE = 1e-5, 1e-2
_BLOCK_NODES = 4096


def reached(x: Array, resolution: Array) -> Array:
    """The points, and the farthest that their averages reach."""
    reach = _GAUSSIAN_REACH * np.maximum(resolution, 0)
    return np.concatenate(
        [x - reach, x, np.where(resolution < 0, np.hypot(x, resolution), x + reach)]
    )


def smeared(ideal: Callable[[Array], Array], x: Array, resolution: Array) -> Array:
    """The rows `ideal(x)`, averaged. Each row's rule is doubled until it has converged."""
    if not resolution.any():
        return ideal(x)
    values, rows, panels = _average(ideal, x, resolution, 1), np.flatnonzero(resolution), 1
    while len(rows):
        panels *= 2
        finer = _average(ideal, x[rows], resolution[rows], panels)
        change, size = np.abs(finer - values[rows]).max(axis=1), np.abs(finer).max(axis=1)
        values[rows] = finer
        # Rows that hardly see the function need no digits of their own.
        size = np.maximum(size, 1e-3 * np.abs(values).max())
        if not np.all(change <= (_ACCEPTABLE * size if panels == _MOST_PANELS else np.inf)):
            raise InputError(
                "the kernel is not finite, or changes too fast, within the resolution; check that "
                "the resolution is in the unit of x, or narrow the cutoff or interval"
            )
        rows = rows[(change > _TOLERANCE * size) & (panels < _MOST_PANELS)]
    return values


def _average(ideal: Callable[[Array], Array], x: Array, resolution: Array, panels: int) -> Array:
    u, weights = composite_rule(np.linspace(0, 1, 2 * panels + 1), _NODES)
    parts = []
    for s in slices(len(x), _BLOCK_NODES // len(u)):
        at, width = x[s, None], resolution[s, None]
        # The two halves meet at x = 0 if that is in reach, since a decay starts there.
        zero = np.divide(-at, width, out=np.zeros(at.shape), where=width > 0)
        split = np.where(np.abs(zero) < _GAUSSIAN_REACH, zero, 0)
        stretch = 2 * (_GAUSSIAN_REACH + np.where(u < 0.5, split, -split))
        z = split + (u - 0.5) * stretch
        points = np.where(width < 0, np.hypot(at, width * u), at + width * z)
        shares = weights * np.where(width < 0, 1, stretch * np.exp(-(z**2) / 2))
        shares /= shares.sum(axis=1, keepdims=True)
        parts.append((shares[:, None] @ ideal(points.ravel()).reshape(*points.shape, -1))[:, 0])
    return np.concatenate(parts)


def describe_resolution(data: Data) -> str:
    widths, parts = np.zeros(1) if data.resolution is None else data.resolution, []
    for name, sizes in (
        ("a Gaussian of SD", widths[widths > 0]),
        ("a slit of length", -widths[widths < 0]),
    ):
        if len(sizes):
            ends = dict.fromkeys(f"{end:.3g}" for end in (sizes.min(), sizes.max()))
            parts.append(f"{name} {' to '.join(ends)}")
    return f"The model is smeared by {', or by '.join(parts)}." if parts else ""
