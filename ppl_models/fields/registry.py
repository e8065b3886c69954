"""Built-in fields by name. Each is a dataclass of its own options."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

from ..model.field import BuiltIn, Field
from ..support.errors import InputError, require_choice
from .abel import Abel
from .curve import Curve
from .designs import Designs
from .dls.field import Dls
from .electrons.conversion import ONLY_SPIN_0 as ONLY_SPIN_0
from .electrons.conversion import converter
from .electrons.density import ChargeDensity as ChargeDensity
from .electrons.form_factor import FormFactor
from .laplace import Laplace, Recovery
from .saxs import Saxs

_KINDS = FormFactor, Saxs, Laplace, Recovery, Dls, Abel, Curve
FIELDS: dict[str, Any] = {kind.name: kind for kind in _KINDS}
# Each turns options into a function from what was measured to the data that the field fits.
CONVERTERS = {FormFactor.name: converter}
FIELD_OPTIONS = dict.fromkeys(option.name for kind in FIELDS.values() for option in fields(kind))


def resolve_field(kernel: object, options: Mapping[str, Any] | None = None) -> Field:
    """The field that `kernel` is or names, set up with those of `options` that fields have."""
    if not isinstance(kernel, Field) and callable(kernel):
        raise InputError(
            "a kernel function needs its interval: pass Kernel(h, (lower, upper)), or an instance "
            "of a Field"
        )
    shaped = isinstance(kernel, list | tuple) or bool(getattr(kernel, "shape", None))
    if shaped and not isinstance(kernel, Field):
        raise InputError(
            "for a response matrix, with y = matrix @ f(r), pass "
            "kernel=Kernel.from_matrix(matrix, r); to regress y on its columns, use fit_designs"
        )
    field: Any = Designs() if kernel == Designs.name else kernel
    if not isinstance(field, Field):
        field = FIELDS[require_choice(kernel, FIELDS, "kernel")]()
    own = {n: v for n, v in (options or {}).items() if n in FIELD_OPTIONS and v is not None}
    for name in own:
        owners = [kind for kind in FIELDS.values() if name in kind.__dataclass_fields__]
        if type(field) not in owners:
            raise InputError(f"{name} applies only to the {owners[0].name} kernel; leave it out")
    return replace(field, **own) if own else field


def options_of(field: Any) -> dict[str, Any]:
    """The options of all built-in fields; None for those that this one lacks."""
    own: Any = fields(field) if isinstance(field, BuiltIn) and is_dataclass(field) else ()
    return FIELD_OPTIONS | {option.name: getattr(field, option.name) for option in own}
