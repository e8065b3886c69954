"""The protocol of a field: all that the package may know of one kind of measurement."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.summaries import Summary
from ..support.errors import InputError
from .axis import Axis
from .constraints import Constraint
from .curves import Basis, Curves, Functional
from .data import Data
from .kernel_integrals import integrals_against
from .noise import Noise
from .outskirts import Outskirts
from .parameter import Parameter, checked_parameters, looks_like_priors
from .settings import Settings

Quantities = Mapping[str, Functional | tuple[Functional, str]]


class Field:
    """A kind of measurement, y(x) = ∫ h(x, r) f(r) dr. Subclass it; define `axis` and `response`.

    Attributes:
        name: For reports.
        labels: Of x, y, r and f, for plots and messages.
        quantities: Functionals to report, each alone or with a unit: "r", "y" or any text.
        defaults: Options of `fit`, for those that the caller leaves out.
        constraints: Those that always hold, beside the caller's.
        parameters: The prior of each non-linear parameter of the kernel, by name: a SciPy
            distribution, alone or with a unit. `response` and `design` get them as keywords.
        negative_x: Whether x may be negative.
        log_y: Whether data that span decades are plotted on a logarithmic scale.
        continuous: Whether plots may draw the fit between the data.
    """

    name = "custom"
    labels = ("x", "y", "r", "f(r)")
    quantities: Quantities = MappingProxyType({})
    defaults: Mapping[str, Any] = MappingProxyType({})
    constraints: Sequence[Constraint] = ()
    parameters: Mapping[str, Any] = MappingProxyType({})
    negative_x = True
    log_y = False
    continuous = True

    def axis(self, x: Array) -> Axis:
        """Where f lives, for data at x."""
        raise InputError(f"{type(self).__name__} has no axis; define axis(self, x)")

    def response(self, x: Array, r: Array) -> Any:
        """The kernel h(x, r), for NumPy arrays that broadcast against each other."""
        raise InputError(f"{type(self).__name__} has no kernel; define response(self, x, r)")

    def design(
        self, x: Array, basis: Basis, axis: Axis, cutoff: float, **parameters: float
    ) -> Array:
        """The data (x, function) of each basis function. Override it where h is no function.

        `basis(u)` gives their values at the positions `u = axis.fraction(r, cutoff)`.
        """

        def kernel(rows: Array, u: Array) -> Array:
            return response_at(self, x[rows, None], axis.place(u, cutoff), parameters)

        # Kernels mostly have their jumps, peaks and singularities at r = x.
        own = np.clip(axis.fraction(x, cutoff), 0, 1)
        return integrals_against(kernel, own, basis) * axis.length(cutoff)

    def max_order(self, x: Array, cutoff: float) -> int:
        """Enough functions for the detail that the data can show."""
        return 36 if self.axis(x).log else 24

    def constant_scale(self, data: Data) -> float:
        """The prior scale of a family's first function if that is constant; the others have 1."""
        return 1.0

    def check(self, data: Data) -> None:
        """Raise `InputError` for data that are not of this kind."""

    def units(self, data: Data) -> tuple[str, str, str]:
        """The units of x and of r, and a note if they had to be assumed."""
        return data.unit or "", "", ""

    def advice(self, data: Data, f: Curves) -> Iterable[str]:
        """Warnings about a fit's draws `f`. `data` are corrected for the flaws that it found."""
        return ()


@dataclass(frozen=True)
class Outcome:
    """What a field's own plots and files are made from."""

    data: Data  # corrected for the flaws that the fit found, and without its bad points
    rows: Array  # of those, among all the data
    errors: Array  # the stated ones, or else the noise found
    f: Curves
    quantities: Mapping[str, Summary]
    signal: Callable[[Array], Array]  # the mean of flawless data at any x


@dataclass(frozen=True)
class View:
    """A plot of the data and the fit, up to some x and in other coordinates."""

    name: str
    description: str
    labels: tuple[str, str]
    end: float
    across: Callable[[Array], Array]  # of x
    factor: Callable[[Array], Array]  # on y, at x
    logarithmic: bool
    guide: tuple[str, Array, Array] | None  # a labelled line, or a single point


class Classic(NamedTuple):
    """An estimate by a field's usual method, to stand beside ours."""

    quantity: str
    value: float
    sd: float
    unit: str
    method: str


class HasClassic:
    def classic(self, outcome: Outcome) -> Iterable[Classic]:
        raise NotImplementedError


class BuiltIn(Field):
    """One of ours: saved by its name and options, and trusted to change steadily with x."""

    # Why data might contradict a positive function, with the remedy.
    cause_of_negative = ""
    # What data without a signal lack.
    sought = "function"
    outskirts: Outskirts | None = None
    # Whether the areas of peaks mean something only as shares of the whole.
    has_relative_areas = False
    # Where the size of the data is known beforehand: the relative SD of a scale that is off.
    scale_error: float | None = None
    # Whether its own `design` is smooth in x, but for a few kinks, on the scale of the cut-off.
    piecewise = False
    # Whether the data are values of f itself.
    pointwise = False
    # Whether x is a position, and no mere number of a row.
    has_x = True
    # Whether it takes complex data, and the files that it adds to a report's folder, with kinds.
    phases = False
    files: Mapping[str, str] = MappingProxyType({})

    def prepared(self, data: Data, settings: Settings) -> Data:
        """The data as they are to be fitted. Raises `InputError` if another kernel is meant."""
        return data

    def given(self, data: Data) -> "BuiltIn":
        """The field that fits these data, if it depends on their conditions."""
        return self

    def units(self, data: Data) -> tuple[str, str, str]:
        return data.unit or "", data.unit or f"unit of {self.labels[0]}", ""

    def own_noise(self, data: Data) -> tuple[float, Noise] | None:
        """That of its instrument, fitted to the data, with its gain in ln likelihood."""
        return None

    def cautions(self, data: Data, settings: Settings) -> Iterable[str]:
        """Warnings about the data as they were given."""
        return ()

    def unknowns(self, data: Data) -> tuple[Parameter, ...]:
        """In place of `parameters`, as their priors depend on the data."""
        return ()

    def extent(self, x: Array, **parameters: float) -> float:
        """How far the data reach along the axis, which a parameter may change."""
        return float(self.axis(x).end)

    def views(self, outcome: Outcome) -> Iterable[View]:
        return ()

    def exports(self, outcome: Outcome) -> dict[str, bytes]:
        """Its `files` other than the views."""
        return {}

    def cause_of_run(self, at_start: bool, above: bool) -> str:
        """What bad points at an end of the data, above or below the fit, usually come from."""
        return ""


def is_curve(field: Field) -> bool:
    return isinstance(field, BuiltIn) and field.pointwise


def functionals_of(field: Field) -> dict[str, Functional]:
    """Of its quantities. A loaded result lacks those that were a user's own."""
    quantities = quantities_of(field).items()
    return {name: functional for name, (functional, _) in quantities if functional is not None}


def quantities_of(field: Field) -> dict[str, tuple[Functional, str]]:
    return {name: q if isinstance(q, tuple) else (q, "") for name, q in field.quantities.items()}


def parameters_of(field: Field, data: Data) -> tuple[Parameter, ...]:
    if isinstance(field, BuiltIn):
        return field.unknowns(data)
    return checked_parameters(field.parameters) if looks_like_priors(field.parameters) else ()


def require_well_formed(field: Field, data: Data) -> None:
    """Refuse now what would otherwise fail after the fit, in a report."""
    for name, texts, count in (("labels", field.labels, 4), ("units", field.units(data), 3)):
        if np.shape(texts) != (count,) or not all(isinstance(text, str) for text in texts):
            raise InputError(f"a field's {name} must be {count} strings, not {texts!r}")
    for name, entry in quantities_of(field).items():
        usable = len(entry) == 2 and isinstance(entry[1], str)
        if not (usable and (callable(entry[0]) or entry[0] is None)):
            raise InputError(f"the quantity {name!r} must be a function of f, or (function, unit)")


def response_at(field: Field, x: Array, r: Array, parameters: Mapping[str, float]) -> Array:
    try:
        shape = np.broadcast_shapes(x.shape, r.shape)
        values = np.broadcast_to(field.response(x, r, **parameters), shape)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the kernel failed on arrays ({error}); write h({', '.join(['x', 'r', *parameters])}) "
            "with NumPy functions, or wrap it in numpy.vectorize"
        ) from error
    if np.iscomplexobj(values):
        raise InputError("the kernel is complex; fit real and imaginary parts as separate rows")
    return values.astype(float, copy=False)


def require_measurable(field: Field, x: Array) -> None:
    if not field.negative_x and x.min() < 0:
        row = np.argmax(x < 0)
        raise InputError(
            f"{field.labels[0]} is {x[row]:g} in row {row + 1}, but the {field.name} kernel "
            "needs values of at least zero; check the column, or restrict the range"
        )
