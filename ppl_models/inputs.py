"""Turns what users hold in Python (arrays, pandas and xarray objects) into `Data`."""

from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from .data import Data
from .errors import InputError
from .files.columns import canonical_unit, choose_columns, stated_unit


def as_data(x: Any, y: Any, sigma: Any, covariance: Any, unit: str | None) -> Data:
    if isinstance(x, str | PathLike):
        raise InputError("to fit a file, read it first: fit(read_data(path), kernel=...)")
    if isinstance(x, Data):
        if y is not None or sigma is not None:
            raise InputError("Data already holds y and sigma; pass it alone")
        data = x if covariance is None else replace(x, covariance=covariance)
    elif hasattr(x, "columns") or hasattr(x, "data_vars"):
        data = _from_table(x, y, sigma, covariance)
    elif y is not None:
        _require_aligned(x, y, sigma)
        data = Data(x, y, sigma, covariance)
    elif hasattr(x, "dims") and len(x.dims) == 1 and x.dims[0] in x.coords:
        position = x.coords[x.dims[0]]
        data = Data(
            position,
            x,
            sigma,
            covariance,
            position.attrs.get("units"),
            names=(str(x.dims[0]), str(x.name or "")),
        )
    elif hasattr(x, "iloc") and type(x.index).__name__ != "RangeIndex":
        _require_aligned(x, sigma)
        data = Data(
            x.index, x, sigma, covariance, names=(str(x.index.name or ""), str(x.name or ""))
        )
    else:
        raise InputError("y is missing; give x and y, a table, or a series indexed by x")
    return data if unit is None else replace(data, unit=canonical_unit(str(unit)))


def _require_aligned(*arrays: Any) -> None:
    indexes = [array.index for array in arrays if hasattr(array, "iloc")]
    for index in indexes[1:]:
        if len(index) == len(indexes[0]) and not index.equals(indexes[0]):
            raise InputError(
                "the series have different indexes; align them, or pass their .to_numpy()"
            )


def _from_table(table: Any, y: Any, sigma: Any, covariance: Any) -> Data:
    """Columns are chosen as in a file; `y` and `sigma` may name them."""
    unit = None
    if hasattr(table, "data_vars"):
        if len(table.dims) != 1:
            raise InputError("a Dataset must have one dimension, x; select one curve first")
        unit = table[next(iter(table.dims))].attrs.get("units")
        table = table.to_dataframe().reset_index()
    elif table.index.name is not None:
        table = table.reset_index()
    names = [str(name) for name in table.columns]
    numeric = [i for i, kind in enumerate(table.dtypes) if kind.kind in "fiu"]
    sample = np.full((min(len(table), 50), len(names)), np.nan)
    sample[:, numeric] = table.iloc[:50, numeric].to_numpy(dtype=float, na_value=np.nan)
    if y is not None and not isinstance(y, str):
        raise InputError("with a table, y must be the name of a column; or pass x and y as arrays")
    choice = choose_columns(names, sample, None, y, sigma if isinstance(sigma, str) else None)
    note, cautions = choice.describe(names), choice.warnings
    if isinstance(sigma, str) or (sigma is None and covariance is None and choice.errors):
        sigma = table.iloc[:, choice.errors[0]]
    elif sigma is not None or covariance is not None:
        note, cautions = replace(choice, errors=()).describe(names), ()
    return Data(
        table.iloc[:, choice.x],
        table.iloc[:, choice.y],
        sigma,
        covariance,
        unit=unit or stated_unit(names[choice.x]),
        names=(names[choice.x], names[choice.y]),
        notes=(f"Used {len(table)} rows: {note}.",),
        warnings=cautions,
    )
