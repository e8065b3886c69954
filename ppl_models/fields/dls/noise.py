"""The noise of a correlator, whose form is known and whose size is read from the residuals.

Photons add independent errors. The finite number of speckles in a run adds errors that are
correlated over a decay time, and that pass for structure in the sizes if they are ignored.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy

from ...core.arrays import Array
from ...core.quadrature import gauss_rule
from ...model.data import Data
from ...model.noise import Noise
from .lines import rough_lines

# The covariance is worked out for sets of these sizes.
_FEWEST_ROWS, _MOST_ROWS = 30, 1000
# A residual this many SDs from its neighbours' prediction does not count as noise.
_GROSS, _PASSES = 5.0, 4
_NODES = 24


def correlator_noise(data: Data) -> tuple[float, Noise] | None:
    """With its gain in ln likelihood over plain errors."""
    sets = data.set_rows
    usable = (_FEWEST_ROWS <= len(r) == len(np.unique(data.x[r])) <= _MOST_ROWS for r in sets)
    if not all(usable) or len(data) > 4 * _MOST_ROWS:
        return None
    stated = [data.marginal_sd[rows] if data.has_errors else None for rows in sets]
    estimates = [_estimate(data.x[r], data.y[r], sd) for r, sd in zip(sets, stated, strict=True)]
    order = np.argsort(np.concatenate(sets))
    covariance = scipy.linalg.block_diag(*(block for _, block in estimates))[np.ix_(order, order)]
    # Without stated errors, φ carries their size.
    covariance /= 1 if data.has_errors else np.diagonal(covariance).mean()
    return max(gain for gain, _ in estimates), Noise.of_root(np.linalg.cholesky(covariance))


def _estimate(lags: Array, y: Array, stated: Array | None) -> tuple[float, Array]:
    """The gain over plain errors, and the covariance, by restricted maximum likelihood."""
    widths, first = np.gradient(lags), lags[lags > 0].min()
    times = np.geomspace(first, lags[-1], int(6 * np.log(lags[-1] / first)) + 4)
    kernel = np.exp(-np.outer(lags, 1 / times))
    plain = np.ones(len(y)) if stated is None else stated
    covariance, kept = np.diag(plain**2), np.ones(len(y), bool)
    for _ in range(_PASSES):
        within = np.ix_(kept, kept)
        whiten = partial(
            scipy.linalg.solve_triangular, np.linalg.cholesky(covariance[within]), lower=True
        )
        lines = rough_lines(y[kept], kernel[kept], whiten)
        field, used = kernel @ lines, lines > 0
        residuals = y - field**2 - np.median(y - field**2)
        if not used.any() or np.abs(residuals).max() < 1e-7 * np.ptp(y):
            return 0.0, covariance
        # What the lines' areas and places and the baseline have taken up.
        moves = field[:, None] * np.hstack([kernel[:, used], kernel[:, used] * lags[:, None]])
        moves = np.column_stack([moves / np.abs(moves).max(axis=0), np.ones(len(y))])
        shapes, sizes, _ = np.linalg.svd(moves[kept])
        free = shapes[:, np.sum(sizes > 1e-3 * sizes[0]) :]
        parts = [np.diag(plain**2), speckle_covariance(lags, times[used], lines[used])]
        parts += [np.diag((1 + field**2) / widths)] * (stated is None)
        seen = np.array([free.T @ part[within] @ free for part in parts])
        (usual, _), (best, amounts) = (
            _likeliest(each, free.T @ residuals[kept]) for each in (seen[:1], seen)
        )
        covariance = np.tensordot(amounts, parts, 1)
        precision = free @ np.linalg.solve(np.tensordot(amounts, seen, 1), free.T)
        errors = np.abs(precision @ residuals[kept]) / np.sqrt(np.diag(precision) + 1e-300)
        kept[kept] = errors < max(_GROSS, errors.max() / 2)
    return best - usual, covariance


def _likeliest(parts: Array, residuals: Array) -> tuple[float, Array]:
    """The greatest ln likelihood of a positive sum of covariances, and their amounts."""
    units = np.mean(residuals**2) * len(residuals) / np.trace(parts, axis1=1, axis2=2)

    def loss(logs: Array) -> tuple[float, Array]:
        terms = parts * (units * np.exp(logs))[:, None, None]
        precision = np.linalg.inv(terms.sum(axis=0))
        weighted = precision @ residuals
        slopes = np.tensordot(terms, precision - np.outer(weighted, weighted), 2)
        return (weighted @ residuals - np.linalg.slogdet(precision)[1]) / 2, slopes / 2

    bounds = [(-12, 6)] * len(parts)
    optimum = scipy.optimize.minimize(
        loss, np.full(len(parts), -1.0), jac=True, bounds=bounds, tol=1e-6
    )
    return -optimum.fun, units * np.exp(optimum.x)


def speckle_covariance(lags: Array, times: Array, lines: Array) -> Array:
    """Of g₂ in a run of unit length, for Gaussian light whose √β g₁ is a sum of these lines."""
    beta, reach = min(lines.sum() ** 2, 1), 30 * times.max()
    table = np.append(0, np.geomspace(times.min() / 1e4, reach + 2 * lags[-1], 2000))

    def tabulated(values: Array) -> Callable[[Array], Array]:
        return lambda s: np.interp(s, table, values)

    g1 = tabulated(np.exp(-np.outer(table, 1 / times)) @ lines / lines.sum())

    def outwards(function: Callable[[Array], Array], length: Array | float) -> Array:
        """∫ from 0 to each length, in even steps of ln(1 + s/T) for the shortest T."""
        span, (nodes, shares) = np.log1p(length / times.min()), gauss_rule(_NODES)
        places = (times.min() * np.expm1(span * node) for node in nodes)
        terms = (w * (s + times.min()) * function(s) for s, w in zip(places, shares, strict=True))
        return np.asarray(span * sum(terms))

    def overlap(power: int) -> Callable[[Array], Array]:
        beyond = outwards(lambda s: (g1(s) * g1(table + s)) ** power, reach)
        between = outwards(lambda s: (g1(s) * g1(table - s)) ** power, table / 2)
        return tabulated(2 * (beyond + between))

    rows, columns = np.triu_indices(len(lags))
    early, late = np.sort([lags[rows], lags[columns]], axis=0)
    gap, both, single, double = late - early, late + early, overlap(1), overlap(2)

    def symmetric(values: Array) -> Array:
        matrix = np.empty((len(lags), len(lags)))
        matrix[rows, columns] = matrix[columns, rows] = values
        return matrix

    # ∫ g₁(s + early) g₁(s) g₁(s − gap) g₁(s − late) ds, between its kinks and up to its middle.
    def outside(s: Array) -> Array:
        shifted = g1(lags + s)
        return np.asarray(g1(s) * shifted[rows] * shifted[columns] * g1(both + s))

    def beside(s: Array) -> Array:
        return g1(s) * g1(early - s) * (g1(gap + s) * g1(late + s) + g1(late - s) * g1(both - s))

    def within(s: Array) -> Array:
        return g1(s) * g1(early + s) * g1(gap - s) * g1(late - s)

    rings = outwards(outside, reach) + outwards(beside, early / 2) + outwards(within, gap / 2)
    field, area = g1(lags), single(np.zeros(1))
    fourth = symmetric(field[rows] * field[columns] * (single(gap) + single(both)) + 2 * rings)
    # Dividing by the run's own mean intensity takes a part of the noise away.
    third = np.outer(field * (area * field / 2 - single(lags)), field**2)
    covariance = (
        symmetric(double(gap) + double(both)) + 2 * beta * fourth + 4 * beta * (third + third.T)
    )
    # A channel that is wider than the decay averages over its noise.
    narrowing = (1 + np.gradient(lags) * double(np.zeros(1)) / area**2) ** -0.5
    sizes, shapes = np.linalg.eigh(beta**2 * covariance * np.outer(narrowing, narrowing))
    return np.asarray(shapes * np.maximum(sizes, 0) @ shapes.T)
