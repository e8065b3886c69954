"""Priors for a design's coefficients that do not depend on the units of its columns.

With Z the standardised columns of n rows, their coefficients have the prior covariance

    ridge          I / ψ
    orthonormal    (ZᵀZ / n)⁻¹ / ψ

The second is Zellner's g-prior, and with ψ ~ Gamma(½, ·) it has Zellner and Siow's Cauchy tails.
Each is returned as a linear map to the coefficients of the columns as they were given.
"""

import numpy as np
import scipy

from ..core.arrays import Array

RIDGE, ORTHONORMAL = PRIORS = "ridge", "orthonormal"
# Differences below this, relative to the numbers that they come from, may be rounding errors.
_ROUNDING = 1e-11


def is_constant(columns: Array) -> Array:
    return np.asarray(np.ptp(columns, axis=0) <= _ROUNDING * np.abs(columns).max(axis=0))


def intercept_of(columns: Array) -> int | None:
    """The first constant column that is not zero."""
    return next(iter(np.flatnonzero(is_constant(columns) & columns.any(axis=0)).tolist()), None)


def prior_root(columns: Array, prior: str, intercept_scale: float, centred: bool) -> Array:
    """The upper triangular factor U of coefficients = U x, for x ~ N(0, I/ψ).

    Beside an intercept, a column's scale is its SD, and it is `centred` if that is allowed.
    Without one, centring would change the model, and the scale is the root mean square.
    """
    size, intercept = columns.shape[1], intercept_of(columns)
    others = np.flatnonzero(np.arange(size) != intercept)
    means = np.zeros(size) if intercept is None else columns.mean(axis=0)
    sizes, spreads = (np.sqrt(np.mean(each**2, axis=0)) for each in (columns, columns - means))
    scales = np.where(is_constant(columns), np.where(sizes > 0, sizes, 1), spreads)
    root = np.diag(1 / scales)
    if prior == ORTHONORMAL and len(others):
        standard = ((columns - means) / scales)[:, others]
        rounding = _ROUNDING * float(np.linalg.norm((sizes / scales)[others]))
        root[np.ix_(others, others)] = _whitening(standard, rounding) / scales[others, None]
    if intercept is not None:
        root[intercept] *= intercept_scale
        if centred:
            root[intercept] -= means[others] @ root[others] / means[intercept]
    # A rotation of x leaves its distribution as it is.
    factor = scipy.linalg.rq(root, mode="r")
    return np.asarray(factor * np.sign(np.diagonal(factor)))


def _whitening(standard: Array, rounding: float) -> Array:
    """W for which Z W has orthonormal columns. Directions that Z lacks keep the ridge's scale."""
    _, singular_values, directions = np.linalg.svd(
        np.linalg.qr(standard, "r") / np.sqrt(len(standard))
    )
    singular = np.ones(len(directions))
    singular[: len(singular_values)] = np.where(singular_values > rounding, singular_values, 1)
    return np.asarray(directions.T / singular)
