"""Users' design matrices: those that are fitted, and the new rows at which to predict."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..fields.design_priors import ORTHONORMAL, PRIORS, RIDGE
from ..fields.designs import Design, Designs, design_family
from ..model.data import Data, as_numbers, require_same_length
from ..model.families import Family
from ..support.errors import InputError, require_choice, require_count
from ..support.limits import MAX_ORDER


def standardisation(y: Array, options: Mapping[str, Any]) -> dict[str, Any] | None:
    """How columns are standardised; None if the options state a prior for them as they are."""
    decays = options.get("decays")
    names = [] if decays is None else [decays] if isinstance(decays, str) else list(decays)
    own = [name for name in dict.fromkeys(names) if name in PRIORS]
    stated = getattr(options.get("priors"), "coefficients", None)
    if not own and (decays is not None or stated is not None or options.get("paper")):
        return None
    if set(names) - set(own):
        raise InputError(
            f"the decays {RIDGE} and {ORTHONORMAL} are for standardised columns, and the others "
            "for the columns as they are; choose from one kind"
        )
    # Centring and whitening correlate the coefficients, and can leave almost no prior mass where
    # all are positive. A positive intercept also gives the columns' origins a meaning.
    free = options.get("positive") != "coefficients"
    if ORTHONORMAL in own and not free:
        raise InputError(f"positive coefficients go only with the {RIDGE} prior; leave out decays")
    return {
        "decays": own or (PRIORS if free else [RIDGE]),
        "intercept_scale": Designs().constant_scale(Data(np.arange(len(y), dtype=float), y)),
        "centred": free,
    }


def as_family(
    name: str, values: Any, y: Array, nested: bool, standardised: dict[str, Any] | None
) -> Design:
    matrix = as_numbers(values, f"design {name!r}", 2)
    require_same_length(**{f"design {name!r}": matrix, "y": y})
    size = require_count(matrix.shape[1], f"the number of columns of design {name!r}", 1, MAX_ORDER)
    if standardised and standardised["decays"] is PRIORS and size >= len(y):
        # Under Zellner's prior, A x would be white noise. It is used only if it is asked for.
        standardised = standardised | {"decays": [RIDGE]}
    orders = {"min_order": 1 if nested else size, "max_order": size}
    return design_family(matrix, _column_names(values), standardised, name=name, **orders)


def new_rows(given: Any, families: Sequence[Family]) -> dict[str, Array] | None:
    """A matrix for each design, by its name; None if `given` is points or row numbers."""
    designs = {family.name: family for family in families if isinstance(family, Design)}
    if not designs:
        return None
    if isinstance(given, Mapping):
        tables = {require_choice(str(name), designs, "design"): t for name, t in given.items()}
        for name in (name for name in designs if name not in tables):
            raise InputError(
                f"there are no new rows for design {name!r}; the prediction averages over all "
                "designs, so give rows for each"
            )
    else:
        given = _row_as_table(given, [*designs.values()])
        if not hasattr(given, "columns") and np.asarray(given, object).ndim < 2:
            _warn_if_a_row(given, [*designs.values()])
            return None
        _require_one_table_serves(given, [*designs.values()])
        tables = dict.fromkeys(designs, given)
    matrices = {name: _matrix(tables[name], design) for name, design in designs.items()}
    require_same_length(**{f"design {name!r}": rows for name, rows in matrices.items()})
    return matrices


def _column_names(table: Any) -> list[str] | None:
    """pandas numbers the columns that have no names."""
    columns = getattr(table, "columns", None)
    if columns is None or type(columns).__name__ == "RangeIndex":
        return None
    return [*map(str, columns)]


def _row_as_table(given: Any, designs: Sequence[Design]) -> Any:
    """A pandas Series that is indexed by the names of columns is one row."""
    if hasattr(given, "to_frame") and hasattr(given, "iloc") and given.index.dtype.kind == "O":
        names = {name for design in designs for name in design.columns or ()}
        return given.to_frame().T if names & {*map(str, given.index)} else given
    return given


def _warn_if_a_row(given: Any, designs: Sequence[Design]) -> None:
    values = as_numbers(np.atleast_1d(given), "the list of row numbers")
    if np.any(values % 1) and any(design.max_order == len(values) for design in designs):
        warnings.warn(
            "a list of numbers is taken for row numbers, and fractions interpolate between rows; "
            "for one new row, write [[...]]",
            stacklevel=4,
        )


def _require_one_table_serves(table: Any, designs: Sequence[Design]) -> None:
    if len(designs) == 1:
        return
    remedy = f"give each design its own, as in {{{designs[0].name!r}: rows, ...}}"
    seen: dict[str, Array] = {}
    for design in designs:
        if not (design.columns and _column_names(table)):
            raise InputError(
                "one table of new rows serves several designs only if it and they all name their "
                f"columns; {remedy}"
            )
        for name, column in zip(design.columns, design.matrix.T, strict=True):
            if not np.allclose(seen.setdefault(name, column), column, rtol=1e-9, atol=0):
                raise InputError(f"the designs have different columns named {name!r}; {remedy}")


def _matrix(table: Any, design: Design) -> Array:
    """By name if both have names, and otherwise by position."""
    what, names = f"the table of new rows for design {design.name!r}", _column_names(table)
    if design.columns and names and names != list(design.columns):
        if missing := [name for name in design.columns if name not in names]:
            raise InputError(
                f"{what} lacks the column{'s' * (len(missing) > 1)} "
                f"{', '.join(map(repr, missing))}; give all that were fitted, a constant too"
            )
        for name in design.columns:
            if names.count(name) > 1 or design.columns.count(name) > 1:
                raise InputError(
                    f"more than one column is named {name!r}; give the new rows for design "
                    f"{design.name!r} as an array, with the columns in the order of the fit"
                )
        table = table[[table.columns[names.index(name)] for name in design.columns]]
    matrix = as_numbers(table, what, 2)
    if matrix.shape[1] != design.max_order:
        raise InputError(
            f"{what} has {matrix.shape[1]} columns, but the design has {design.max_order}; give "
            "every column that was fitted, a constant too, in the same order"
        )
    return matrix
