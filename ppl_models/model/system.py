"""A problem under one hypothesis: the linear system that each basis is measured against.

A design matrix has the columns of the components in use, of the basis, and of any outskirts.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial

import numpy as np

from ..core.arrays import Array, slices
from ..core.r_factors import r_factor
from .choices.outliers import Outliers, rows_of
from .field import BuiltIn
from .hypothesis import Hypothesis, Measurement
from .panels import OtherColumns
from .problem import Placed, Problem

Pieces = tuple[Placed, ...]  # a basis, and that of any outskirts
_AT_ONCE = 64


class System:
    def __init__(self, problem: Problem, hypothesis: Hypothesis) -> None:
        self.problem, self.hypothesis, data = problem, hypothesis, problem.data
        measurement = Measurement(data.y, problem.noise, problem.parameters.typical)
        for choice in problem.choices:
            name = choice.name
            choice.apply(hypothesis.values[name], hypothesis.estimates.get(name), measurement)
        self.parameters, self.scaling = measurement.parameters, measurement.scaling
        self.precision_scale = measurement.precision_scale
        if problem.noise_is_unknown:  # its prior's floor must hold for every error, given the rest
            self.precision_scale = min(float(measurement.noise.own.sequential_sd.min()), 1) ** 2
        self.backgrounds, notes = measurement.backgrounds, measurement.notes
        # What it assumes, in a few words, with the long list of outliers last.
        self.description = "; ".join(sorted(notes, key=lambda note: note.startswith("bad ")))
        self.transform = problem.transform_given(self.parameters)
        # How many of the problem's components, from the first, it leaves out.
        self.unused = len(problem.backgrounds) - len(self.backgrounds)
        self.components = problem.components[self.unused :]
        own = problem.components[len(problem.backgrounds) :]
        self.shares = [*self.backgrounds, *(component.share for component in own)]
        # The first is the noise given the normalisations; the second has them integrated out.
        self.point_noise = self.noise = measurement.noise
        # The data with its signs; or, for counts, the centres of the Gaussians that stand for them.
        self.y = self.measured = measurement.y
        self.signs = problem.signs.factors(hypothesis.values[problem.signs.name])
        self.gain = np.ones(len(data))
        if scaling := self.scaling:
            sets = data.set_index
            self.y, self.gain = self.y - scaling.mean[sets] * scaling.signal, scaling.factors[sets]
            shared = scaling.signal[:, None] * np.diag(scaling.spread)[sets]
            self.noise = self.noise.with_shared(shared)
        self.y = self.y - self.gain * self.transform.offset
        self.scaled_sets = len(scaling.factors) if scaling else 0
        self.log_jacobian = -self.noise.log_determinant / 2
        self._factors: dict[Pieces, tuple[Array, Array]] = {}
        self._span_factors: dict[float, Array] = {}

    def reduced(self, keys: Iterable[Pieces]) -> list[tuple[Array, Array]]:
        """For each, the R factor of the whitened [A y], and the constraints' rows.

        Above the R factor stands a row for each of the `scaled_sets`: what its factor absorbs.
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
        assert self.scaling
        residuals = self.y - self.gain * (function - self.transform.offset) - rest
        return self.scaling.given(self.noise.shared_errors(residuals, standard))

    def shifts(self, absorbed: Array) -> Array:
        """The mean δ of each set, given rows of what is absorbed of y − A x."""
        scaling = self.scaling
        assert scaling
        return scaling.mean + scaling.spread * (absorbed @ self._shift_root.T)

    def scaled(self, function: Array, factors: Array, rows: Array) -> Array:
        """Rows of the function's signal, under rows of normalisations."""
        scaling = self.scaling
        assert scaling
        changes = (factors / scaling.factors - 1)[:, self.problem.data.set_index[rows]]
        return self.gain[rows] * function + changes * scaling.signal[rows]

    @cached_property
    def extent(self) -> float:
        """How far the data reach along the axis. Only built-in fields have outskirts to need it."""
        assert isinstance(self.problem.field, BuiltIn)
        return self.problem.field.extent(self.problem.data.x, **self.parameters)

    @property
    def bad_rows(self) -> list[int]:
        return rows_of(self.hypothesis.values[Outliers.name])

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
    def _other_columns(self) -> OtherColumns:
        noise, panels = self.noise.own, self.transform.panels
        assert panels
        return panels.other_columns(self.gain / noise.marginal_sd, noise.whiten(self._others))

    @cached_property
    def _shift_root(self) -> Array:
        """From what the normalisations absorb to their errors, in SDs of their prior."""
        factor = self._r_factor(lambda rows: np.zeros((len(self.y[rows]), 0)), shared=True)
        return np.linalg.inv(factor[: self.scaled_sets, : self.scaled_sets])

    def _r_factor(self, columns: Callable[[Array | slice], Array], shared: bool = False) -> Array:
        blocks = self.noise.whitened_blocks(
            lambda rows: _inserted(self.gain[rows, None] * columns(rows), self._others[rows])
        )
        return self._eliminated(r_factor(blocks), shared)

    def _eliminated(self, factor: Array, shared: bool = False) -> Array:
        """Shared errors are columns with a unit prior. The rows of the normalisations stay."""
        if not (count := self.noise.shared.shape[1]):
            return factor
        # Rows of zeros would take up part of y, and so leave more rows than there are data.
        blocks = factor[factor.any(axis=1)], np.eye(count, len(factor))
        factor, runs = r_factor(blocks), count - self.scaled_sets
        factor[:count] *= np.sign(np.diagonal(factor)[:count, None])
        return factor[runs:, runs if shared else count :]

    def _directly(self, pieces: Pieces) -> Array:
        if not (split := self.transform.on_panels(pieces)):
            return self._r_factor(partial(self._through_kernel, pieces))
        if self.noise.own.correlated:
            return self._r_factor(split.values().__getitem__)
        return self._eliminated(r_factor([_inserted(*split.rotated(self._other_columns))]))

    def _from_samples(self, span: float, keys: list[Pieces]) -> Array:
        """For keys with equally many functions."""
        transform, first, top = self.transform, len(self.components), self.scaled_sets
        if span not in self._span_factors:
            factor = self._r_factor(partial(transform.samples, span))
            self._span_factors[span] = factor[: top + len(self.y)]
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
