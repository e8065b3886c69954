"""The keyword options that all fitting calls share."""

import difflib
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..core.priors import Hyperpriors
from ..fields.registry import FIELD_OPTIONS, resolve_field
from ..model.components import Component
from ..model.constraints import Constraint
from ..model.data import Data, one_or_each
from ..model.families import FamilyLike
from ..model.field import Field
from ..model.kernel import Kernel
from ..model.settings import Settings
from ..support.errors import InputError, listed

Call = TypeVar("Call", bound=Callable[..., Any])
_OF_THE_DATA = ("resolution", "slit")


class Options(TypedDict, total=False):
    """`fit` describes them. None leaves the choice to the field."""

    charge: float | None
    acceptance: float | None
    angle: float | None
    wavelength: float | None
    temperature: float | None
    viscosity: float | None
    refractive_index: float | None
    constraints: Constraint | Sequence[Constraint] | None
    components: Component | Sequence[Component] | None
    nuisance: Mapping[str, Any] | None
    background: bool | Literal["auto"] | None
    outliers: bool | None
    noise: Literal["independent", "correlated", "varying", "counts"] | None
    normalisation: float | Literal["free"] | Sequence[float | Literal["free"]] | None
    resolution: ArrayLike | None
    slit: ArrayLike | None
    centre: float | Literal["free"] | None
    paper: bool | None
    families: FamilyLike | Sequence[FamilyLike] | None
    decays: str | Sequence[str] | None
    min_order: int | None
    max_order: int | None
    cutoff: float | tuple[float, float] | None
    interval: tuple[float, float] | None
    outskirts: bool | None
    positive: bool | Literal["function", "coefficients"] | None
    priors: Hyperpriors | None
    order_prior: Literal["uniform", "triangular", "quadratic", "geometric"] | None
    family_prior: Mapping[str, float] | None
    method: str | None
    prior_samples: int | None
    draws: int | None
    seed: int | None


def spelled_out(call: Call) -> Call:
    """Show `help` and notebooks each option in place of **options, as type checkers see them."""
    signature = inspect.signature(call)
    options = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in Options.__annotations__.items()
    ]
    parameters = [*signature.parameters.values()][:-1] + options
    vars(call)["__signature__"] = signature.replace(parameters=parameters)
    return call


def configure(kernel: object, options: Mapping[str, Any]) -> tuple[Field, Settings]:
    field, names = resolve_field(kernel, options), list(Options.__annotations__)
    for name in (*options, *field.defaults):
        if name not in names:
            close = difflib.get_close_matches(name, names, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names)}"
            raise InputError(f"unknown option {name!r}; {hint}")
    resolve_field(field, field.defaults)  # refuses another field's option among them
    given, usual = shared_options(options), shared_options(field.defaults)
    if options.get("paper") and isinstance(field, Kernel):
        given = field.stated | given
    if options.get("nuisance") is not None and options.get("components") is None:
        given["components"] = (
            *listed(usual.get("components", ()), Component),
            *given["components"],
        )
    return field, Settings.of(given, usual)


def shared_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those that are given, as `Settings` takes them: nuisance columns become components."""
    apart = (*FIELD_OPTIONS, *_OF_THE_DATA)
    stated = {n: v for n, v in options.items() if v is not None and n not in apart}
    if (columns := stated.pop("nuisance", None)) is not None:
        if not hasattr(columns, "items"):
            raise InputError("nuisance must map names to columns, as in {'slope': x}")
        added = (Component(name, column) for name, column in columns.items())
        stated["components"] = (*listed(stated.get("components", ()), Component), *added)
    return stated


def with_resolution(data: Data, field: Field, options: Mapping[str, Any]) -> Data:
    """The data with the resolution that the options give, in place of their own."""
    given = {name: options[name] for name in _OF_THE_DATA if options.get(name) is not None}
    if not given and data.resolution is None:
        usual = field.defaults
        given = {name: usual[name] for name in _OF_THE_DATA if usual.get(name) is not None}
    if not given:
        return data
    if len(given) > 1:
        raise InputError("give resolution or slit, not both: a point is smeared in one way")
    ((name, values),) = given.items()
    widths = one_or_each(values, len(data), name)
    notes = (
        ()
        if data.resolution is None
        else (f"The data's own resolution is not used, as {name} is given.",)
    )
    widths = -np.abs(widths) if name == "slit" else widths
    return replace(data, resolution=widths if widths.any() else None, notes=(*data.notes, *notes))
