"""Design matrices of one kernel at one set of points, for any basis and cut-off.

A kernel that is smooth in r equals its interpolant through N Chebyshev points. Then A = H W, where
H holds the kernel's values and is shared by all bases and cut-offs, and W does not depend on the
data. Other kernels are integrated row by row.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache, partial

import numpy as np
from numpy.polynomial import chebyshev

from ..core.arrays import Array, slices, spread_indices
from ..core.quadrature import composite_rule
from ..core.r_factors import BLOCK_ROWS
from ..support.errors import InputError
from .axis import Axis
from .components import BACKGROUND, Component
from .curves import Basis, Term, basis_edges
from .families import is_ours
from .field import BuiltIn, Field, response_at
from .panels import Panels, Split
from .response_matrix import ResponseMatrix
from .smearing import reached, smeared

_NODE_COUNTS = (32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
_PROBED_ROWS = 2000
_CACHE_BYTES, _RESTRICTION_BYTES = 200e6, 32_000_000


class Transform:
    def __init__(
        self,
        field: Field,
        axis: Axis,
        x: Array,
        components: tuple[Component, ...] = (),
        resolution: Array | None = None,
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        self.parameters = parameters or {}
        self.field, self.axis, self.x, self.components = field, axis, x, components
        self.resolution = np.zeros(len(x)) if resolution is None else resolution
        self.offset = np.zeros(len(x))  # what a linearised measurement adds to A x
        piecewise = isinstance(field, BuiltIn) and field.piecewise and not self.resolution.any()
        self.panels = Panels(x) if piecewise and len(x) > BLOCK_ROWS else None
        self._counts: dict[float, int | None] = {}
        self._cache: dict[tuple[object, ...], Array] = {}
        self._cached_bytes = 0
        # Matrices read from a saved result, for kernels and families that were functions.
        self.saved: dict[tuple[Basis, float], Array] = {}

    @cached_property
    def component_bases(self) -> dict[int, tuple[Basis, float]]:
        """Of the components that add to the function, by their columns."""
        bases = enumerate(component.basis(self.axis) for component in self.components)
        return {i: basis for i, basis in bases if basis}

    @cached_property
    def columns(self) -> Array:
        """What each component adds to the data: shape (x, components)."""
        columns = np.empty((len(self.x), len(self.components)))
        for i, component in enumerate(self.components):
            if component.column is None:
                columns[:, i] = self.design(*self.component_bases[i])[:, 0]
            else:
                columns[:, i] = component.values(self.x)
        return columns

    def without_function(self) -> Array:
        """The data of f = 0."""
        return self.offset

    def span(self, basis: Basis, cutoff: float) -> float | None:
        """The end of the interpolant that serves this cut-off, or None if there is none."""
        if type(self.field).design is not Field.design or (basis, cutoff) in self.saved:
            return None
        end = self.axis.end
        if self.axis.cutoffs:
            end *= 2.0 ** math.ceil(math.log2(cutoff / end) - 1e-9)
        elif cutoff > end:
            end = cutoff
        if end not in self._counts:
            self._counts[end] = self._resolving_count(end)
        return end if self._counts[end] else None

    def samples(self, span: float, rows: slice | Array) -> Array:
        """H: the kernel at the Chebyshev points of a span."""
        ideal = partial(self._sampled, span=span, count=self._counts[span])
        return self._measured(("H", span), ideal, rows)

    def weights(self, span: float, basis: Basis, cutoff: float) -> Array:
        """W: the integrals of each basis function against the interpolant's cardinal functions."""
        key = ("W", span, basis, cutoff)
        if key in self._cache:
            return self._cache[key]
        count, length = self._counts[span], float(self.axis.length(cutoff))
        assert count
        fraction = length / float(self.axis.length(span))
        return self._keep(key, length * cardinal_weights(basis, count, fraction))

    def design(self, basis: Basis, cutoff: float, rows: slice | Array = slice(None)) -> Array:
        span = self.span(basis, cutoff)
        if span is not None:
            weights, chosen = self.weights(span, basis, cutoff), np.arange(len(self.x))[rows]
            blocks = slices(len(chosen), BLOCK_ROWS)
            return np.concatenate([self.samples(span, chosen[s]) @ weights for s in blocks])
        if (basis, cutoff) in self.saved:
            return self.saved[basis, cutoff][rows]
        if isinstance(self.field, ResponseMatrix):  # x alone does not tell its rows apart
            return self.field.design_rows(self.x, rows, basis, self.axis, cutoff)
        if len(self.x[rows]) > BLOCK_ROWS and (split := self.on_panels([(basis, cutoff)])):
            return split.values()[rows]
        ideal = partial(self._direct, basis=basis, cutoff=cutoff)
        return self._measured(("A", basis, cutoff), ideal, rows)

    def on_panels(self, pieces: Sequence[tuple[Basis, float]]) -> Split | None:
        """The pieces' data, if there are very many. A user's family may have any features."""
        if not (self.panels and all(is_ours(basis.family) for basis, _ in pieces)):
            return None
        return self.panels.split(
            lambda x: np.column_stack([self._direct(x, *piece) for piece in pieces]),
            self._widest_panel(pieces),
        )

    def forward(self, terms: Iterable[Term], count: int, rows: Array) -> Array:
        """Noise-free data (count, rows) of `count` functions that are sums of the terms."""
        values = np.zeros((count, len(rows)))
        pooled: dict[float, Array] = {}
        summed: list[tuple[tuple[Basis, float], Array, Array]] = []
        pieces = ((term.basis, *piece) for term in terms for piece in term.by_cutoff())
        for basis, cutoff, members, coefficients in pieces:
            span = self.span(basis, cutoff)
            if self.panels and len(rows) > BLOCK_ROWS and is_ours(basis.family):
                summed.append(((basis, cutoff), members, coefficients))
            elif span is None:
                for s in slices(len(rows), BLOCK_ROWS):
                    values[members, s] += coefficients @ self.design(basis, cutoff, rows[s]).T
            else:
                weights = self.weights(span, basis, cutoff)
                if span not in pooled:
                    pooled[span] = np.zeros((count, len(weights)))
                pooled[span][members] += coefficients @ weights.T
        for span, weights in pooled.items():
            for s in slices(len(rows), BLOCK_ROWS):
                values[:, s] += weights @ self.samples(span, rows[s]).T

        def sums(x: Array) -> Array:
            totals = np.zeros((len(x), count))
            for piece, members, coefficients in summed:
                totals[:, members] += self._direct(x, *piece) @ coefficients.T
            return totals

        if self.panels and summed:
            widest = self._widest_panel([piece for piece, *_ in summed])
            values += self.panels.split(sums, widest).values()[rows].T
        return values

    def _measured(
        self, key: tuple[object, ...], ideal: Callable[[Array], Array], rows: slice | Array
    ) -> Array:
        """Rows of a matrix at the instrument's resolution. It is kept unless it is very long."""
        if len(self.x) > BLOCK_ROWS:
            x, resolution = self.x[rows], self.resolution[rows]
            blocks = slices(len(x), BLOCK_ROWS)
            return np.concatenate([smeared(ideal, x[s], resolution[s]) for s in blocks])
        if key not in self._cache:
            return self._keep(key, smeared(ideal, self.x, self.resolution))[rows]
        return self._cache[key][rows]

    def _keep(self, key: tuple[object, ...], matrix: Array) -> Array:
        if self._cached_bytes > _CACHE_BYTES:
            self._cache, self._cached_bytes = {}, 0
        self._cache[key] = matrix
        self._cached_bytes += matrix.nbytes
        return matrix

    def _direct(self, x: Array, basis: Basis, cutoff: float) -> Array:
        matrix = np.asarray(self.field.design(x, basis, self.axis, cutoff, **self.parameters))
        if matrix.shape != (len(x), basis.size) or np.iscomplexobj(matrix):
            raise InputError("a field's design must return a real row for each x, as basis(u) does")
        if not np.isfinite(matrix).all():
            raise InputError(f"family {basis.family.name!r} is not finite at the data; correct it")
        return matrix

    def _sampled(self, x: Array, span: float, count: int | None) -> Array:
        r = self.axis.place(chebyshev_points(count), span)
        with np.errstate(all="ignore"):
            return response_at(self.field, x[:, None], r[None], self.parameters)

    def _resolving_count(self, span: float) -> int | None:
        """The fewest points at which every row's Chebyshev series has died out."""
        steady = isinstance(self.field, BuiltIn)
        probes = np.unique(reached(self.x, self.resolution))
        counts = iter(_NODE_COUNTS if steady else _NODE_COUNTS[2:])
        count, blocks = next(counts), [probes[spread_indices(len(probes), 16)]]
        # The built-in kernels change steadily with x; of the user's, every row is checked.
        blocks += [] if steady else [probes[s] for s in slices(len(probes), _PROBED_ROWS)]
        for x in blocks:
            while not _resolved(values := self._sampled(x, span, count)):
                if not (count := next(counts, 0)):
                    return None
            if not steady and self._hides_spike(x, span, values):
                return None
        if np.array_equal(x, self.x) and not self.resolution.any():
            self._keep(("H", span), values)
        return count

    def _hides_spike(self, x: Array, span: float, values: Array) -> bool:
        """Whether the interpolant misses the kernel at r = x, where narrow features usually are."""
        u, count = np.clip(self.axis.fraction(x, span), 0, 1), values.shape[1]
        series = values @ _to_series(count).T
        guess = np.sum(series * np.cos(np.outer(np.arccos(2 * u - 1), np.arange(count))), axis=1)
        with np.errstate(all="ignore"):
            actual = response_at(self.field, x, self.axis.place(u, span), self.parameters)
            return not np.all(np.abs(guess - actual) <= 1e-9 * np.abs(values).max(axis=1))

    def _widest_panel(self, pieces: Sequence[tuple[Basis, float]]) -> float:
        return float(self.axis.length(min(cutoff for _, cutoff in pieces))) / 2


def _resolved(values: Array) -> bool:
    if not np.isfinite(values).all():
        return False
    tail = np.abs(values @ _to_series(values.shape[1])[-6:].T).max(axis=1)
    return bool(np.all(tail <= 2e-13 * np.abs(values).max(axis=1)))


@lru_cache(maxsize=16)
def chebyshev_points(count: int) -> Array:
    """Chebyshev points of [0, 1], ends included, so that no jump can hide there."""
    return np.sin(np.pi / 2 * np.arange(count) / (count - 1)) ** 2


@lru_cache(maxsize=16)
def _to_series(count: int) -> Array:
    """The matrix from values at `chebyshev_points` to Chebyshev coefficients."""
    index = np.arange(count)
    ends = np.where((index == 0) | (index == count - 1), 0.5, 1.0)
    turns = np.outer(index, index[::-1]) % (2 * count - 2)
    return 2 / (count - 1) * np.outer(ends, ends) * np.cos(np.pi * turns / (count - 1))


def cardinal_weights(basis: Basis, count: int, fraction: float) -> Array:
    """Means of a basis on [0, fraction], times the cardinal functions of the points of [0, 1]."""
    return _restriction(count)(fraction).T @ _cardinal_moments(basis, count)


@lru_cache(maxsize=4)
def _restriction(count: int) -> Callable[[float], Array]:
    """For a fraction, the matrix from values at the points of [0, 1] to those of [0, fraction]."""
    points, weights = chebyshev_points(count), (-1.0) ** np.arange(count)
    weights[[0, -1]] /= 2

    @lru_cache(maxsize=_RESTRICTION_BYTES // (8 * count**2))
    def cardinals(fraction: float) -> Array:
        """The barycentric formula (Berrut and Trefethen 2004). The offset keeps 0/0 away."""
        terms = weights / (fraction * points[:, None] - points + 1e-200)
        return np.asarray(terms / terms.sum(axis=1, keepdims=True))

    return cardinals


@lru_cache(maxsize=512)
def _cardinal_moments(basis: Basis, count: int) -> Array:
    u, weights = composite_rule(np.union1d(basis_edges(basis), chebyshev_points(count // 6 + 1)))
    moments = chebyshev.chebvander(2 * u - 1, count - 1).T @ (weights[:, None] * basis(u))
    return _to_series(count).T @ moments


_recent: list[Transform] = []


def shared_transform(
    field: Field,
    axis: Axis,
    x: Array,
    components: tuple[Component, ...],
    resolution: Array | None,
    parameters: Mapping[str, float],
) -> Transform:
    """The last fit's transform if it had the same points, so that a batch builds it once."""
    made = Transform(field, axis, x, components, resolution, parameters)
    # A user's function may have changed since the last fit.
    if not isinstance(field, BuiltIn) or set(components) - {BACKGROUND} or len(x) > 10 * BLOCK_ROWS:
        return made
    for known in _recent:
        same = (known.field, known.axis, known.components) == (field, axis, components)
        same = same and known.parameters == parameters
        if same and np.array_equal([known.x, known.resolution], [x, made.resolution]):
            return known
    _recent[:] = [made]
    return made
