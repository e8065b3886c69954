"""Adaptive Gauss–Legendre quadrature for many vector-valued integrals at once.

SciPy's `quad_vec` shares one subdivision between all integrals. Here each has its own, which
matters when every row of a kernel has its jump or its singularity in a different place.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ..support.errors import InputError
from .arrays import Array, slices

NODES = 24
TOLERANCE = 1e-11
# What a panel that cannot be split any further may leave, relative to ∫|f|.
ACCEPTABLE_ERROR = 1e-6
_MAX_DEPTH = 44
_MAX_PANELS_PER_ROW = 20_000


@cache
def gauss_rule(count: int = NODES) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def composite_rule(edges: Array, count: int = NODES) -> tuple[Array, Array]:
    nodes, weights = gauss_rule(count)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


@cache
def rule_pair() -> tuple[Array, Array]:
    """Gauss and Lobatto nodes, and a row of weights for each rule.

    Lobatto's nodes reach the ends, where a jump could hide from any two Gauss rules. Their
    number is odd, because two even rules agree on a jump anywhere near the middle.
    """
    nodes, weights = gauss_rule()
    polynomial = legendre.Legendre.basis(NODES)
    points = np.concatenate([[-1.0], polynomial.deriv().roots().real, [1.0]])
    check_weights = 1 / (NODES * (NODES + 1) * polynomial(points) ** 2)
    both = np.zeros((2, 2 * NODES + 1))
    both[0, :NODES], both[1, NODES:] = weights, check_weights
    return np.concatenate([nodes, np.clip((points + 1) / 2, 1e-13, 1 - 1e-13)]), both


def integrate_rows(
    integrand: Callable[[Array, Array], Array], edges: Array, what: str, beside: Array | float = 0.0
) -> Array:
    """Integrals (rows, k) over the panels `edges` (rows, n), split until two rules agree.

    `integrand(rows, points)` maps row numbers (p,) and points (p, nodes) to values (p, nodes, k).
    `beside` is the size of what each will be added to.
    """
    return _subdivide(integrand, edges, what, beside)[0]


def resolving_edges(functions: Callable[[Array], Array], edges: Array, what: str) -> Array:
    """`edges`, refined until a polynomial of degree NODES matches `functions` on each panel."""

    def squares(_: Array, points: Array) -> Array:
        return functions(points.ravel()).reshape(*points.shape, -1) ** 2

    return np.union1d(edges, _subdivide(squares, edges[None], what)[1])


def interpolant(functions: Callable[[Array], Array], edges: Array) -> Callable[[Array], Array]:
    """Chebyshev series for costly `functions`, on panels that are halved until those die out."""
    nodes = chebyshev.chebpts1(NODES)
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, NODES - 1))
    start, width, size, kept = edges[:-1], np.diff(edges), 0.0, []
    while len(start):
        values = functions((start[:, None] + width[:, None] * (nodes + 1) / 2).ravel())
        series = to_series @ values.reshape(len(start), NODES, -1)
        size = max(size, np.abs(values).max())
        done = np.abs(series[:, -3:]).max(axis=(1, 2)) <= 10 * TOLERANCE * size
        done |= (width < 1e-9) | (len(start) > _MAX_PANELS_PER_ROW // 10)
        kept.append((start[done], width[done], series[done]))
        half = width[~done] / 2
        start, width = np.concatenate([start[~done], start[~done] + half]), np.tile(half, 2)
    start, width, series = (np.concatenate(column) for column in zip(*kept, strict=True))
    ranking = np.argsort(start)

    def values_at(points: Array) -> Array:
        panels = ranking[np.maximum(np.searchsorted(start[ranking], points, "right") - 1, 0)]
        terms = chebyshev.chebvander(2 * (points - start[panels]) / width[panels] - 1, NODES - 1)
        return (terms[:, None] @ series[panels])[:, 0]

    return values_at


def _subdivide(
    integrand: Callable[[Array, Array], Array], edges: Array, what: str, beside: Array | float = 0.0
) -> tuple[Array, Array]:
    count = len(edges)
    cuts: list[Array] = []
    rows = np.repeat(np.arange(count), edges.shape[1] - 1)
    start, width = edges[:, :-1].ravel(), np.diff(edges, axis=1).ravel()
    if np.any(width > 0):
        rows, start, width = (a[width > 0] for a in (rows, start, width))
    total = size = leftover = np.zeros(0)
    for depth in range(_MAX_DEPTH + 1):
        value, error, magnitude = _panels(integrand, rows, start, width)
        if depth == 0:
            total, size = np.zeros((2, count, value.shape[1]))
            leftover = np.zeros(count)
            if np.isinf(error).all():
                break
        known = size.copy()
        np.add.at(known, rows, magnitude)
        scale = known.max(axis=1) + beside
        done = error <= TOLERANCE * scale[rows]
        exhausted = depth == _MAX_DEPTH or len(rows) > _MAX_PANELS_PER_ROW * count
        stuck = ~done & (exhausted | (width < 2e-14 * np.abs(start)))
        np.add.at(leftover, rows[stuck], np.minimum(error, 4 * magnitude.max(axis=1))[stuck])
        leftover[rows[stuck & np.isinf(error)]] = np.inf
        done |= stuck
        np.add.at(total, rows[done], value[done])
        np.add.at(size, rows[done], magnitude[done])
        if done.all():
            if np.all(leftover <= ACCEPTABLE_ERROR * scale):
                return total, np.concatenate([*cuts, []])
            break
        rows, half = np.repeat(rows[~done], 2), width[~done] / 2
        cuts.append(start[~done] + half)
        start = np.column_stack([start[~done], start[~done] + half]).ravel()
        width = np.repeat(half, 2)
    raise InputError(
        f"the integral of {what} does not converge: it is not finite, is too singular or "
        "oscillates too fast on the interval. Narrow the interval, remove the singularity by a "
        "change of variable, or pass ready design matrices to fit_designs"
    )


def _panels(
    integrand: Callable[[Array, Array], Array], rows: Array, start: Array, width: Array
) -> tuple[Array, Array, Array]:
    """Each panel's integrals, their largest error, and the integrals of the absolute values."""
    nodes, weights = rule_pair()
    parts = []
    for s in slices(len(rows), 256):
        with np.errstate(all="ignore"):
            values = integrand(rows[s], start[s, None] + width[s, None] * nodes)
            finite = np.isfinite(values)
            # One or two nodes may sit on an integrable singularity; more mean a broken function.
            broken = np.sum(~finite.all(axis=2), axis=1) > NODES
            if not finite.all():
                values = np.where(finite, values, 0.0)
            sums = (weights @ values) * width[s, None, None]
            magnitude = (weights[0, :NODES] @ np.abs(values[:, :NODES])) * width[s, None]
        error = np.where(broken, np.inf, np.abs(sums[:, 0] - sums[:, 1]).max(axis=1))
        parts.append((sums[:, 0], error, magnitude))
    value, error, magnitude = (np.concatenate(column) for column in zip(*parts, strict=True))
    return value, error, magnitude
