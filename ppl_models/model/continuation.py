"""Carries a smooth part on beyond its interval, as its Gaussian process would.

The interval's splines keep their last values there. Further splines, out to one length of the
interval on each side, add the change: their coefficients are drawn given those inside.
"""

import numpy as np
import scipy

from ..core.arrays import Array
from .curves import Basis
from .families import Piecewise
from .smoothness import Smoothness
from .splines import spline_centres, splines

REACH = 1.0


def _outer_splines(u: Array, size: int) -> Array:
    sides = (splines(np.clip(away / REACH, 0, 1), size // 2 + 1) for away in (-u, u - 1))
    return np.column_stack([side[:, 1:] for side in sides])


_OUTER = Piecewise("continuation", _outer_splines)


def continuation(smoothness: Smoothness, inner: Array, noise: Array) -> tuple[Basis, Array]:
    """For rows of the splines' coefficients, and of twice as many normals with the prior's SD."""
    count = inner.shape[1]
    centres = spline_centres(count)
    away = REACH * centres[1:]
    lower = np.linalg.cholesky(smoothness.correlation(np.concatenate([centres, -away, 1 + away])))
    white = scipy.linalg.solve_triangular(lower[:count, :count], inner.T, lower=True).T
    outer = np.column_stack([white, noise[:, : 2 * len(away)]]) @ lower[count:].T
    return Basis(_OUTER, 2 * len(away)), outer - np.repeat(inner[:, [0, -1]], len(away), axis=1)
