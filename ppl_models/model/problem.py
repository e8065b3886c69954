"""Data, field, components and constraints together, with the choices about the measurement."""

import copy
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..core.gamma_kernel import STATED_ERRORS_PRIOR, unknown_noise_prior
from ..support.errors import InputError, listed
from .axis import Axis
from .choices.background import Background
from .choices.choice import MeasurementChoice
from .choices.correlation import Correlation
from .choices.counts import COUNTS_PRIOR, Counts
from .choices.outliers import Outliers
from .choices.overstatement import Overstatement
from .choices.parameters import Parameters
from .choices.scale import Scale
from .choices.signs import Signs
from .choices.sizes import Sizes
from .components import BACKGROUND, Component
from .constraints import Constraint, constraint_rows
from .curves import Basis, on_grid
from .data import UNSIGNED, Data, checked_interval
from .families import FAMILIES
from .field import BuiltIn, Field, is_curve, require_measurable, require_well_formed
from .grid import Grid
from .noise import Noise
from .nonlinear import NonLinear, Tangent, require_linearisable
from .outskirts import Outskirts
from .peaks import SPLINES
from .response_matrix import ResponseMatrix
from .settings import Settings
from .smoothness import RESOLUTIONS
from .transform import Transform, shared_transform

Placed = tuple[Basis, float]  # a basis at one cut-off
# Further out, the data see only a corner of the function, at a cost that grows with R.
_MOST_BEYOND_REACH = 1000
# It bounds the features of a curve: 400 cycles, and peaks with an SD of 0.0009 of the interval.
_MOST_RESOLVED = 800


class Problem:
    def __init__(
        self, data: Data, field: Field, settings: Settings, about: tuple[float, Array] | None = None
    ) -> None:
        """A non-linear field is linearised about its first guess, or a grid's end and weights."""
        field = field.given(data) if isinstance(field, BuiltIn) else field
        require_well_formed(field, data)
        field.check(data)
        self.data, self.field = data, field
        self.constraints = (*settings.constraints, *listed(field.constraints, Constraint))
        self.constraint_values = np.array([constraint.value for constraint in self.constraints])
        self.axis = locate_axis(field, data.x, settings)
        self.noise = Noise.stated(data)
        self.counts = Counts(data, settings)
        self.is_counted = bool(self.counts.probability)
        self.overstatement = Overstatement(data, settings)
        self.correlation = Correlation(data, field, settings)
        self.sizes = Sizes(data, field, settings)
        # Whether the size of the errors is known, so that φ is a mere factor on it.
        self.knows_errors = data.has_errors or self.is_counted
        self.noise_is_unknown = not (self.knows_errors or settings.priors.noise)
        measured = np.abs(data.y) if UNSIGNED in data.conditions else data.y
        known = COUNTS_PRIOR if self.is_counted else STATED_ERRORS_PRIOR
        self.usual_noise_prior = known if self.knows_errors else unknown_noise_prior(measured)
        self.outliers = Outliers(data, settings)
        self.background = Background(data, field, settings)
        constrained = bool(self.constraint_values.any())
        self.signs = Signs(data, constrained or bool(settings.positive))
        noise_prior = settings.priors.noise or self.usual_noise_prior
        self.scale = Scale(data, field, settings, constrained, noise_prior)
        self.parameters = Parameters(data, field, settings)
        self.outskirts = _outskirts(field) if settings.outskirts else None
        self.backgrounds = self._backgrounds(data.set_index) if self.background.probability else ()
        self.components = (*self.backgrounds, *settings.components)
        # A normalisation multiplies these, and not what is added to the data as it stands.
        self.through_kernel = np.array([c.column is None for c in self.components], bool)
        self.transform: Transform
        self.linearised_at, typical = about, self.parameters.typical
        if isinstance(field, NonLinear):
            require_linearisable(field, data)
            if about is None:
                grid = field.grid(self.axis, self._reach(settings))
                weights = field.start(data, grid, self.scale.sds)
            else:
                grid, weights = Grid(self.axis, about[0], len(about[1])), about[1]
            rows, self.linearised_at = np.arange(len(data)), (grid.end, weights)
            self.transform = Tangent(field, grid, weights, data.x, rows, self.components, typical)
        else:
            place = self.axis, data.x, self.components, data.resolution
            self.transform = shared_transform(field, *place, typical)
        # Those of a saved result are put here, for constraints and families that were functions.
        self.known_rows: dict[Placed, Array] = {}
        self._transforms: dict[tuple[float, ...], Transform] = {}
        self._check_components(settings)

    @property
    def choices(self) -> tuple[MeasurementChoice, ...]:
        """Those about the measurement, in the order in which they act on it."""
        scale = self.scale
        if isinstance(self.transform, Tangent):
            scale = scale.expecting(self.transform.values)
        elif self.axis.cutoffs:
            scale = scale.bounded_by(self._greatest_signal)
        noise = self.counts, self.overstatement, self.correlation, self.sizes, self.outliers
        return self.signs, *noise, self.background, scale, self.parameters

    @property
    def switches(self) -> tuple[Background | Scale | Correlation | Sizes | Counts, ...]:
        """The choices that are on with some prior `probability`."""
        return self.background, self.scale, self.correlation, self.sizes, self.counts

    @property
    def pointwise(self) -> bool:
        """Whether features reach the data as they are, and not as sums of fine splines."""
        plain = not self.constraints and self.data.resolution is None
        return plain and is_curve(self.field)

    def resolved_points(self, cutoff: float) -> float:
        """How many evenly spaced points could be told apart on the interval."""
        if not self.pointwise:
            steps = 1 / self.field.widest_step if isinstance(self.field, ResponseMatrix) else np.inf
            return min(len(self.data), SPLINES / 2, steps)
        covered = np.ptp(self.axis.fraction(self.data.x, cutoff))
        return float(min(self._distinct_points / max(covered, 1e-9), _MOST_RESOLVED))

    def resolutions(self, settings: Settings) -> tuple[int, ...]:
        """The sizes of a smooth part, until there is about a function for each datum."""
        finest = RESOLUTIONS if self.pointwise and not settings.positive else RESOLUTIONS[:-1]
        return finest[: np.searchsorted(finest, self._distinct_points / 1.5) + 1]

    @cached_property
    def _distinct_points(self) -> int:
        return len(np.unique(self.data.x)) if self.pointwise else len(self.data)

    def _greatest_signal(self) -> float:
        """Of the most compact function that has the size which a constraint sets; else NaN."""
        assert self.axis.cutoffs
        placed = Basis(FAMILIES[self.axis.pilot[0]], 1), self.axis.cutoffs[0]
        which = np.flatnonzero(self.constraint_values)[0]
        (unit,) = constraint_rows(self.constraints[which], self.axis, placed[0], [placed[1]])[0]
        signal = np.abs(self.transform.design(*placed) * self.constraint_values[which]).max()
        return float(signal / abs(unit)) if unit and signal else math.nan

    def _reach(self, settings: Settings) -> float:
        """As far as any candidate may go."""
        axis, widest = self.axis, self.axis.cutoffs[1] if self.axis.cutoffs else None
        end = np.max(settings.cutoff or widest or axis.end)
        # A fixed cut-off is held to others up to twice as far.
        end = max(end, min(2 * end, widest or end))
        end = self.outskirts.end(np.array(axis.end), end) if self.outskirts else end
        reaches = (c.reach or axis.end for c in self.components if c.function)
        return float(max([end, *reaches]))

    def about(self, weights: Array) -> "Problem":
        """The same non-linear problem, linearised about another function."""
        other, old = copy.copy(self), self.transform
        assert isinstance(old, Tangent)
        place = old.x, old.rows, old.components, old.parameters
        other.transform = Tangent(old.field, old.grid, weights, *place)
        other.linearised_at, vars(other)["_transforms"] = (old.grid.end, weights), {}
        return other

    def _backgrounds(self, sets: Array) -> tuple[Component, ...]:
        if not self.data.sets:
            return (BACKGROUND,)
        names = enumerate(self.data.names_by_set(BACKGROUND.name))
        return tuple(replace(BACKGROUND, name=name, column=1.0 * (sets == i)) for i, name in names)

    def _check_components(self, settings: Settings) -> None:
        names = [*self.field.quantities, *(component.name for component in self.components)]
        names += self.data.names_by_set("normalisation") if self.scale.probability else []
        names += self.parameters.typical
        for name in (name for name in self.parameters.typical if names.count(name) > 1):
            raise InputError(f"the parameter {name!r} has the name of another quantity; rename it")
        for component in settings.components:
            if names.count(component.name) > 1:
                raise InputError(f"{component} has the name of another quantity; rename it")
        for i, (basis, _) in self.transform.component_bases.items():
            if settings.positive and on_grid(basis).min() < 0:
                raise InputError(
                    f"{self.components[i]} is negative in places, so f could be too; correct it, "
                    "or fit with positive=False"
                )

    def asked_for(self, quantities: Iterable[str]) -> list[str]:
        """Those that are no mere part of a hypothesis, whose draws may mostly be constant."""
        own = self.components[len(self.backgrounds) * (self.background.probability < 1) :]
        names = {*self.field.quantities, *(component.name for component in own)}
        names |= {each.name for each in self.parameters.each if each.usual is None}
        return [name for name in quantities if name in names]

    def transform_given(self, parameters: Mapping[str, float]) -> Transform:
        """At the data, for these values of the kernel's parameters."""
        if parameters == self.transform.parameters:
            return self.transform
        if (key := tuple(parameters.values())) not in self._transforms:
            data = self.data
            place = data.x, np.arange(len(data)), self.components, data.resolution
            self._transforms[key] = self._transform(parameters, *place)
            self._transforms[key].panels = self.transform.panels
        return self._transforms[key]

    def _transform(
        self,
        parameters: Mapping[str, float],
        x: Array,
        rows: Array,
        components: tuple[Component, ...],
        resolution: Array | None,
    ) -> Transform:
        if isinstance(usual := self.transform, Tangent):
            return Tangent(usual.field, usual.grid, usual.about, x, rows, components, parameters)
        return Transform(self.field, self.axis, x, components, resolution, parameters)

    def transform_at(
        self, x: Array, parameters: Mapping[str, float], data_set: int = 0
    ) -> Transform:
        """For other points, as one data set would have measured them."""
        require_measurable(self.field, x)
        data, own = self.data, self.components[len(self.backgrounds) :]
        for component in own:
            if component.is_listed:
                raise InputError(
                    f"{component} is known only at the data; make its column a function of x, "
                    "and pass it again when loading: load(path, components=...)"
                )
        backgrounds = self._backgrounds(np.full(len(x), data_set)) if self.backgrounds else ()
        first, widths = data.set_rows[data_set], data.resolution
        resolution = None if widths is None else np.interp(x, data.x[first], widths[first])
        return self._transform(
            parameters, x, np.full(len(x), first[0]), (*backgrounds, *own), resolution
        )

    def constraint_rows(self, keys: list[Placed]) -> list[Array]:
        """For each, what the components and the basis add to every constraint."""
        missing = [key for key in dict.fromkeys(keys) if key not in self.known_rows]
        first = len(self.components)
        for basis in dict.fromkeys(key[0] for key in missing):
            cutoffs = [key[1] for key in missing if key[0] == basis]
            rows = np.zeros((len(cutoffs), len(self.constraints), first + basis.size))
            for i, constraint in enumerate(self.constraints):
                rows[:, i, first:] = constraint_rows(constraint, self.axis, basis, cutoffs)
                for j, (added, reach) in self.transform.component_bases.items():
                    rows[:, i, j] = constraint_rows(constraint, self.axis, added, [reach])[0]
            self.known_rows.update(zip(((basis, cutoff) for cutoff in cutoffs), rows, strict=True))
        return [self.known_rows[key] for key in keys]


def _outskirts(field: Field) -> Outskirts:
    if isinstance(field, BuiltIn) and field.outskirts:
        return field.outskirts
    raise InputError(
        f"the {field.name} kernel has no outskirts (a tail or a broad part); leave the option out"
    )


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
    if settings.cutoff is not None and axis.cutoffs:
        largest, widest = np.max(settings.cutoff), axis.cutoffs[1]
        if largest > _MOST_BEYOND_REACH * widest:
            raise InputError(
                f"cutoff {largest:g} is far beyond what these x can see, which is about "
                f"{widest:.2g} at most; check its unit, or leave it out"
            )
    return replace(axis, start=start, end=end)
