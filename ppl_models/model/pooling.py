"""Several data sets as one `Data`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from ..core.arrays import Array
from ..support.errors import InputError
from .data import SINCE, UNSIGNED, Data


def pooled(sets: Sequence[Data]) -> Data:
    """Rows stay in the order given."""
    if len(sets) == 1:
        return sets[0]
    names = [data.source or f"set {i + 1}" for i, data in enumerate(sets)]
    if len(set(names)) < len(names):
        names = [f"{name} (set {i + 1})" for i, name in enumerate(names)]
    if any(UNSIGNED in data.conditions for data in sets):
        sets = [replace(data, conditions={UNSIGNED: 0.0, **data.conditions}) for data in sets]
    named = list(zip(names, sets, strict=True))
    _require_compatible(named)

    def joined(member: str) -> Any:
        parts = [getattr(data, member) for data in sets]
        if all(part is None for part in parts):
            return None
        pairs = zip(parts, sets, strict=True)
        return np.concatenate([np.zeros(len(d)) if p is None else p for p, d in pairs])

    correlated = any(data.covariance is not None for data in sets)
    return Data(
        joined("x"),
        joined("y"),
        None if correlated else joined("sigma"),
        _block_covariance(sets) if correlated else None,
        unit=next((data.unit for data in sets if data.unit), None),
        source=", ".join(names),
        names=sets[0].names,
        notes=tuple(f"{name}: {note}" for name, data in named for note in data.notes),
        warnings=tuple(f"{name}: {text}" for name, data in named for text in data.warnings),
        masked=joined("masked"),
        resolution=joined("resolution"),
        lines=joined("lines"),
        sets=tuple(part for name, data in named for part in data.sets or [(name, len(data))]),
        conditions={
            name: np.concatenate([data.conditions[name] for data in sets])
            for name in sets[0].conditions
        },
    )


def _require_compatible(named: list[tuple[str, Data]]) -> None:
    units = {data.unit: name for name, data in named if data.unit}
    if len(units) > 1:
        stated = ", ".join(f"{name} in {unit}" for unit, name in units.items())
        raise InputError(f"the data sets give x in different units ({stated}); convert them to one")
    origins = {data.names[0]: name for name, data in named if data.names[0].startswith(SINCE)}
    if len(origins) > 1:
        stated = ", ".join(f"{name} has the {origin}" for origin, name in origins.items())
        raise InputError(
            f"the data sets count x from different origins ({stated}); put them in one file with "
            "a column of labels, and give --curve all"
        )
    bare = [name for name, data in named if not data.has_errors]
    if 0 < len(bare) < len(named):
        raise InputError(
            f"{bare[0]} has no errors, so it cannot be weighted against the other data sets; state "
            "errors for all of them, or for none"
        )
    for i, (name, data) in enumerate(named):
        for condition in sorted(set(data.conditions) ^ set(named[0][1].conditions))[:1]:
            raise InputError(
                f"only one of {named[0][0]} and {name} states the {condition}, so they are not of "
                "one kind; read and convert all data sets in the same way"
            )
        for other, earlier in named[:i]:
            if np.array_equal(data.x, earlier.x) and np.array_equal(data.y, earlier.y):
                raise InputError(f"{name} repeats {other} and would count twice; leave one out")


def _block_covariance(sets: Sequence[Data]) -> Array:
    blocks = (np.diag(d.marginal_sd**2) if d.covariance is None else d.covariance for d in sets)
    return np.asarray(scipy.linalg.block_diag(*blocks))
