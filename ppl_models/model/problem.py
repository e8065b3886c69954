"""Data, field, components and constraints together: everything that a basis is measured against.

The columns of a design matrix are those of the components, and then those of the basis.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.arrays import Array
from ..core.triangles import triangle
from ..support.errors import InputError, listed
from .axis import Axis
from .constraints import Constraint, constraint_rows
from .curves import Basis, on_grid
from .data import Data, checked_interval
from .field import Field, require_measurable, require_well_formed
from .settings import Settings
from .transform import Transform, shared_transform

Placed = tuple[Basis, float]  # a basis at one cut-off


class Problem:
    def __init__(self, data: Data, field: Field, settings: Settings) -> None:
        require_well_formed(field, data)
        field.check(data)
        self.data, self.field, self.components = data, field, settings.all_components
        self.constraints = (*settings.constraints, *listed(field.constraints, Constraint))
        self.constraint_values = np.array([constraint.value for constraint in self.constraints])
        self.axis = locate_axis(field, data.x, settings)
        self.transform = shared_transform(field, self.axis, data.x, self.components)
        self.log_jacobian = -float(np.log(data.sequential_sd).sum())
        # Rows read from a saved result, for constraints and families that were functions.
        self.saved_rows: dict[Placed, Array] = {}
        self._reduced: dict[Placed, tuple[Array, Array]] = {}
        self._span_factors: dict[float, Array] = {}
        self._check_components(settings)

    def _check_components(self, settings: Settings) -> None:
        names = [*self.field.quantities, *(component.name for component in self.components)]
        for component in settings.components:
            if names.count(component.name) > 1:
                raise InputError(f"{component} has the name of another quantity; rename it")
        for i, (basis, _) in self.transform.component_bases.items():
            if settings.positive and on_grid(basis).min() < 0:
                raise InputError(
                    f"{self.components[i]} is negative in places, so f could be too; correct it, "
                    "or fit with positive=False"
                )

    def transform_at(self, x: Array) -> Transform:
        """For predicting data at any points."""
        require_measurable(self.field, x)
        for component in self.components:
            if component.is_listed and not np.array_equal(x, self.data.x):
                raise InputError(
                    f"{component} is known only at the data; make its column a function of x, "
                    "and pass it again when loading: load(path, components=...)"
                )
        return Transform(self.field, self.axis, x, self.components)

    def reduced(self, keys: Iterable[Placed]) -> list[tuple[Array, Array]]:
        """For each, the triangle of the whitened [A y], and the constraints' rows."""
        keys = list(keys)
        missing = [key for key in dict.fromkeys(keys) if key not in self._reduced]
        rows = self._constraint_rows(missing)
        # Bases at one cut-off share an interpolation matrix.
        for key in sorted(missing, key=lambda key: key[1]):
            self._reduced[key] = self._factor(*key), rows[key]
        return [self._reduced[key] for key in keys]

    def design(self, basis: Basis, cutoff: float) -> Array:
        """A in the data's own units."""
        matrix = self.transform.design(basis, cutoff)
        return np.column_stack([self.transform.columns, matrix]) if self.components else matrix

    def _triangle(self, rows_of: Callable[[slice], Array]) -> Array:
        data, columns = self.data, self.transform.columns
        return triangle(
            data.whiten(np.column_stack([columns[s], rows_of(s), data.y[s]]), s)
            for s in data.blocks()
        )

    def _factor(self, basis: Basis, cutoff: float) -> Array:
        transform, first = self.transform, len(self.components)
        span = transform.span(basis, cutoff)
        if span is None:
            return self._triangle(partial(transform.design, basis, cutoff))
        if span not in self._span_factors:
            factor = self._triangle(partial(transform.samples, span))
            self._span_factors[span] = factor[: len(self.data)]
        shared, weights = self._span_factors[span], transform.weights(span, basis, cutoff)
        samples = shared[:, first:-1]
        design = samples @ weights
        # A function that the data cannot see leaves rounding errors, which must not be fitted.
        rounding = 1e-13 * np.linalg.norm(samples, axis=0) @ np.abs(weights)
        design[:, np.linalg.norm(design, axis=0) < rounding] = 0
        return triangle([np.column_stack([shared[:, :first], design, shared[:, -1]])])

    def _constraint_rows(self, keys: list[Placed]) -> dict[Placed, Array]:
        found = {key: self.saved_rows[key] for key in keys if key in self.saved_rows}
        first = len(self.components)
        for basis in dict.fromkeys(key[0] for key in keys if key not in found):
            cutoffs = [key[1] for key in keys if key[0] == basis and key not in found]
            rows = np.zeros((len(cutoffs), len(self.constraints), first + basis.size))
            for i, constraint in enumerate(self.constraints):
                rows[:, i, first:] = constraint_rows(constraint, self.axis, basis, cutoffs)
                for j, (added, reach) in self.transform.component_bases.items():
                    rows[:, i, j] = constraint_rows(constraint, self.axis, added, [reach])[0]
            found.update(zip(((basis, cutoff) for cutoff in cutoffs), rows, strict=True))
        return found


def locate_axis(field: Field, x: Array, settings: Settings) -> Axis:
    """The field's axis for these points, on the caller's interval if there is one."""
    require_measurable(field, x)
    if not x.any():
        raise InputError("every x is zero, which says nothing of the function's shape; check it")
    axis = field.axis(x)
    if not isinstance(axis, Axis):
        raise InputError(f"a field's axis must return Axis(start, end), not {axis!r}")
    if settings.interval is not None and axis.cutoffs:
        raise InputError(f"the {field.name} kernel starts at r = 0; set cutoff, not interval")
    ends = settings.interval or (axis.start, axis.end)
    if ends[0] == ends[1] and x.min() == x.max():
        raise InputError(f"every x is {x[0]:g}; a curve needs at least two different values")
    start, end = checked_interval(ends, axis.log)
    if settings.cutoff is not None and np.min(settings.cutoff) <= start:
        raise InputError(f"cutoff must be above {start:g}, where the function's interval starts")
    return replace(axis, start=start, end=end)
