"""Refuses data that the simplest function would pass through, whatever was measured."""

import numpy as np

from ..support.errors import InputError, listed
from .constraints import Constraint
from .data import Data
from .field import BuiltIn, Field
from .parameter import looks_like_priors
from .problem import locate_axis
from .response_matrix import ResponseMatrix
from .settings import Settings


def require_enough_points(data: Data, field: Field, settings: Settings) -> None:
    field = field.given(data) if isinstance(field, BuiltIn) else field
    # A point is told from another by its x or its conditions, or by its row of a matrix.
    points = np.column_stack([data.x, *data.conditions.values()])
    points = field.matrix if isinstance(field, ResponseMatrix) else points
    distinct, name = _count_distinct(points), field.labels[0]
    if distinct == 1 < len(data):
        alike = "the rows of the response matrix are all the same"
        alike = alike if isinstance(field, ResponseMatrix) else f"every {name} is {data.x[0]:g}"
        raise InputError(
            f"{alike}, which says nothing of the function's shape; check the columns, or measure "
            "at other values too"
        )
    axis = locate_axis(field, data.x, settings)
    # The simplest function has a size and, unless it fills its interval, a place or an extent.
    unknowns = 1 + bool(axis.log or axis.cutoffs) + (settings.background is True)
    unknowns += len(settings.components)
    unknowns += len(field.parameters) if looks_like_priors(field.parameters) else 0
    unknowns = max(
        unknowns - len(settings.constraints) - len(listed(field.constraints, Constraint)), 1
    )
    noise = not (data.has_errors or settings.noise == "counts" or settings.priors.noise)
    if distinct <= unknowns or len(data) <= unknowns + noise:
        given = f"{len(data)} point{'s' * (len(data) > 1)}"
        given += f" at {distinct} values of {name}" * (distinct < len(data))
        raise InputError(
            f"too few data: {given}, where the simplest model has {unknowns} "
            f"unknown{'s' * (unknowns > 1)}{' and the size of the noise' * noise}; give at least "
            f"{unknowns + noise + 1} different points"
        )


def _count_distinct(points: np.ndarray) -> int:
    ranked = points[np.lexsort(points.T)]
    return 1 + int(np.any(ranked[1:] != ranked[:-1], axis=1).sum())
