"""The keyword options that all fitting calls share."""

import difflib
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypedDict, TypeVar

from ..core.priors import Hyperpriors
from ..fields.registry import FIELD_OPTIONS, resolve_field
from ..model.components import Component
from ..model.constraints import Constraint
from ..model.families import FamilyLike
from ..model.field import Field
from ..model.settings import Settings
from ..support.errors import InputError

Call = TypeVar("Call", bound=Callable[..., Any])


class Options(TypedDict, total=False):
    """`fit` describes them. None leaves the choice to the field."""

    charge: float | None
    constraints: Constraint | Sequence[Constraint] | None
    components: Component | Sequence[Component] | None
    background: bool | None
    families: FamilyLike | Sequence[FamilyLike] | None
    decays: str | Sequence[str] | None
    min_order: int | None
    max_order: int | None
    cutoff: float | tuple[float, float] | None
    interval: tuple[float, float] | None
    positive: bool | Literal["function", "coefficients"] | None
    priors: Hyperpriors | None
    order_prior: Literal["uniform", "triangular", "quadratic"] | None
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
    return field, Settings.of(shared_options(options), shared_options(field.defaults))


def shared_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those that are given, and belong to no single field."""
    return {n: v for n, v in options.items() if v is not None and n not in FIELD_OPTIONS}
