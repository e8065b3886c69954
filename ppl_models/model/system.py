"""A problem under one hypothesis: the linear system that each basis is measured against.

A design matrix has the columns of the components in use, of the basis, and of any outskirts.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..core.arrays import Array, slices
from ..core.triangles import triangle
from ..support.wording import numbered
from .data import Data
from .hypothesis import Hypothesis
from .noise import Noise
from .panels import Beside
from .problem import Placed, Problem

Pieces = tuple[Placed, ...]  # a basis, and that of any outskirts
_AT_ONCE = 64


class System:
    def __init__(self, problem: Problem, hypothesis: Hypothesis) -> None:
        self.problem, self.hypothesis = problem, hypothesis
        self.transform = problem.transform_given(hypothesis.value)
        backgrounds = len(problem.backgrounds)
        # How many of the problem's components, from the first, it leaves out.
        self.unused = 0 if hypothesis.background else backgrounds
        self.components = problem.components[self.unused :]
        self.shares = [*hypothesis.background, *(c.share for c in problem.components[backgrounds:])]
        self.point_noise = self.noise = _noise(problem.data, hypothesis)
        # The errors that are simulated and checked: those of runs as if they were independent.
        has_runs = self.noise.shared.size
        self.data = _widened(problem.data, hypothesis) if has_runs else self.noise.data
        self.y, self.gain = self.data.y, np.ones(len(self.data))
        if scaling := hypothesis.scaling:
            sets = self.data.set_index
            self.y, self.gain = self.y - scaling.mean[sets] * scaling.signal, scaling.factors[sets]
            shared = scaling.signal[:, None] * np.diag(scaling.spread)[sets]
            self.noise = Noise(self.noise.data, np.column_stack([shared, self.noise.shared]))
        self.y = self.y - self.gain * self.transform.offset
        self.scaled_sets = len(scaling.factors) if scaling else 0
        self.log_jacobian = -float(np.log(self.noise.sequential_sd).sum())
        self._factors: dict[Pieces, tuple[Array, Array]] = {}
        self._span_factors: dict[float, Array] = {}

    def reduced(self, keys: Iterable[Pieces]) -> list[tuple[Array, Array]]:
        """For each, the triangle of the whitened [A y], and the constraints' rows.

        Above the triangle stands a row for each of the `scaled_sets`: what its factor absorbs.
        """
        keys = list(keys)
        missing = [key for key in dict.fromkeys(keys) if key not in self._factors]
        pieces = list(dict.fromkeys(piece for key in missing for piece in key))
        rows = dict(zip(pieces, self.problem.constraint_rows(pieces), strict=True))
        first = len(self.problem.components)
        # Bases at one cut-off share an interpolation matrix.
        for key, factor in self._factorised(sorted(missing, key=lambda key: key[0][1])):
            parts = [rows[key[0]][:, self.unused :], *(rows[k][:, first:] for k in key[1:])]
            self._factors[key] = factor, np.concatenate(parts, axis=1)
        return [self._factors[key] for key in keys]

    def design(self, pieces: Pieces, rows: slice | Array = slice(None)) -> Array:
        """A in the data's own units."""
        own = self.gain[rows, None] * self._through_kernel(pieces, rows)
        return np.column_stack([self._columns[rows], own])

    def _through_kernel(self, pieces: Pieces, rows: slice | Array) -> Array:
        return np.column_stack([self.transform.design(*piece, rows) for piece in pieces])

    def normalisations(self, function: Array, rest: Array, standard: Array) -> Array:
        """Each set's factor, given rows of the two parts of the signal and of normals over √φ."""
        assert self.hypothesis.scaling
        residuals = self.y - self.gain * (function - self.transform.offset) - rest
        return self.hypothesis.scaling.given(self.noise.shared_errors(residuals, standard))

    def shifts(self, absorbed: Array) -> Array:
        """The mean δ of each set, given rows of what is absorbed of y − A x."""
        scaling = self.hypothesis.scaling
        assert scaling
        return scaling.mean + scaling.spread * (absorbed @ self._shift_root.T)

    def scaled(self, function: Array, factors: Array, rows: Array) -> Array:
        """Rows of the function's signal, under rows of normalisations."""
        scaling = self.hypothesis.scaling
        assert scaling
        changes = (factors / scaling.factors - 1)[:, self.data.set_index[rows]]
        return self.gain[rows] * function + changes * scaling.signal[rows]

    @cached_property
    def extent(self) -> float:
        """The end of the field's own axis, which its unknown may move."""
        return float(self.transform.field.axis(self.problem.data.x).end)

    @cached_property
    def description(self) -> str:
        """What it assumes, in a few words; nothing for a flawless measurement."""
        hypothesis, unknown = self.hypothesis, self.problem.offer.unknown
        parts = ["background"] * bool(hypothesis.background)
        parts += ["normalisation"] * bool(hypothesis.scaling)
        if unknown and hypothesis.value is not None:
            parts.append(f"{unknown.name} {hypothesis.value:.6g}")
        if rows := hypothesis.bad_rows:
            parts.append(f"bad {numbered('row', np.add(rows, 1))}")
        return "; ".join(parts)

    @cached_property
    def _columns(self) -> Array:
        gains = np.where(self.problem.through_kernel, self.gain[:, None], 1)
        return (gains * self.transform.columns)[:, self.unused :]

    @cached_property
    def _others(self) -> Array:
        """The shared errors, with those of the normalisations last; the components; and y."""
        shared = np.roll(self.noise.shared, -self.scaled_sets, axis=1)
        return np.column_stack([shared, self._columns, self.y])

    @cached_property
    def _beside(self) -> Beside:
        data, panels = self.noise.data, self.transform.panels
        assert panels
        return panels.beside(self.gain / data.marginal_sd, data.whiten(self._others))

    @cached_property
    def _shift_root(self) -> Array:
        """From what the normalisations absorb to their errors, in SDs of their prior."""
        factor = self._triangle(lambda rows: np.zeros((len(self.y[rows]), 0)), shared=True)
        return np.linalg.inv(factor[: self.scaled_sets, : self.scaled_sets])

    def _triangle(self, rows_of: Callable[[slice], Array], shared: bool = False) -> Array:
        data = self.noise.data
        blocks = (
            data.whiten(_inserted(self.gain[s, None] * rows_of(s), self._others[s]), s)
            for s in data.blocks()
        )
        return self._eliminated(triangle(blocks), shared)

    def _eliminated(self, factor: Array, shared: bool = False) -> Array:
        """Shared errors are columns with a unit prior. The rows of the normalisations stay."""
        if not (count := self.noise.shared.shape[1]):
            return factor
        factor, runs = triangle([factor, np.eye(count, len(factor))]), count - self.scaled_sets
        factor[:count] *= np.sign(np.diagonal(factor)[:count, None])
        return factor[runs:, runs if shared else count :]

    def _directly(self, pieces: Pieces) -> Array:
        if self.data.covariance is None and (split := self.transform.on_panels(pieces)):
            return self._eliminated(triangle([_inserted(*split.rotated(self._beside))]))
        return self._triangle(partial(self._through_kernel, pieces))

    def _from_samples(self, span: float, keys: list[Pieces]) -> Array:
        """For keys with equally many functions."""
        transform, first, top = self.transform, len(self.components), self.scaled_sets
        if span not in self._span_factors:
            factor = self._triangle(partial(transform.samples, span))
            self._span_factors[span] = factor[: top + len(self.data)]
        shared = self._span_factors[span]
        each = ([transform.weights(span, *piece) for piece in key] for key in keys)
        weights, samples = np.array([np.concatenate(w, 1) for w in each]), shared[:, first:-1]
        design = samples @ weights
        # A function that the data cannot see leaves rounding errors, which must not be fitted.
        rounding = 1e-13 * np.linalg.norm(samples, axis=0) @ np.abs(weights)
        design *= (np.linalg.norm(design, axis=1) >= rounding)[:, None]
        # The last row may hold all that no function reaches. With more functions than rows it
        # would stand beside them, and their rounding errors would fit it.
        width = first + design.shape[2] + 1
        whole = np.zeros((len(keys), max(top + width, len(shared)), width))
        rows = np.r_[: len(shared) - 1, -1]
        whole[:, rows, :first], whole[:, rows, -1] = shared[:, :first], shared[:, -1]
        whole[:, rows, first:-1] = design
        return np.concatenate([whole[:, :top], np.linalg.qr(whole[:, top:], "r")], axis=1)

    def _factorised(self, keys: list[Pieces]) -> Iterator[tuple[Pieces, Array]]:
        alike = defaultdict[tuple[float, int], list[Pieces]](list)
        for key in keys:
            span = max(self.transform.span(*piece) or np.inf for piece in key)
            alike[span, sum(basis.size for basis, _ in key)].append(key)
        for (span, _), members in alike.items():
            if span == np.inf:
                yield from ((key, self._directly(key)) for key in members)
                continue
            for some in (members[s] for s in slices(len(members), _AT_ONCE)):
                yield from zip(some, self._from_samples(span, some), strict=True)


def _inserted(own: Array, others: Array) -> Array:
    """Before y."""
    return np.concatenate([others[:, :-1], own, others[:, -1:]], axis=1)


def _noise(data: Data, hypothesis: Hypothesis) -> Noise:
    """Each step of a run is an error that the rows beyond it share."""
    singles = tuple(flaw for flaw in hypothesis.flaws if len(flaw.rows) == 1)
    steps = [
        (list(flaw.rows[: i + 1]), flaw.factor)
        for flaw in hypothesis.flaws
        for i in range(len(flaw.rows) * (flaw not in singles))
    ]
    shared = np.zeros((len(data), len(steps)))
    for column, (rows, factor) in zip(shared.T, steps, strict=True):
        column[rows] = factor * data.marginal_sd[rows]
    return Noise(_widened(data, replace(hypothesis, flaws=singles)), shared)


def _widened(data: Data, hypothesis: Hypothesis) -> Data:
    """With the errors that the bad points really have."""
    if not hypothesis.flaws:
        return data
    factors = hypothesis.widening(len(data))
    if data.covariance is None:
        return replace(data, sigma=data.marginal_sd * factors)
    added = np.diag((factors**2 - 1) * data.marginal_sd**2)
    return replace(data, covariance=data.covariance + added)
