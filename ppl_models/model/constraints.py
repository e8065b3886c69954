"""Linear equality constraints on the function."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..support.errors import InputError, require_finite
from .axis import Axis
from .curves import Basis, Curves, Functional, evaluate


@dataclass(frozen=True)
class Constraint:
    """`functional(f) = value`, exactly, in every draw. The functional must be linear in f."""

    functional: Functional
    value: float

    def __post_init__(self) -> None:
        if not callable(self.functional):
            raise InputError("a constraint needs a function of f, such as lambda f: f(0.0)")
        require_finite(self.value, "a constraint's value")


def constraint_rows(
    constraint: Constraint, axis: Axis, basis: Basis, cutoffs: list[float]
) -> Array:
    """The functional of each basis function: shape (cut-offs, size)."""
    # One further combination of the functions shows up a functional that is not linear.
    mixture = -np.cos(np.arange(basis.size)) - 0.7
    coefficients = np.tile(np.vstack([np.eye(basis.size), mixture]), (len(cutoffs), 1))
    curves = Curves.of(axis, basis, np.repeat(cutoffs, basis.size + 1), coefficients)
    values = evaluate(constraint.functional, curves, "a constraint").reshape(len(cutoffs), -1)
    rows, size = values[:, :-1], np.abs(values[:, :-1]).sum(axis=1, keepdims=True)
    if not np.all(np.abs(rows @ mixture - values[:, -1]) <= 1e-8 * size[:, 0]):
        raise InputError(
            "a constraint is not linear in f; write it as a weighted sum of f(r) and "
            "f.integral(weight), with any constant moved into its value"
        )
    return rows
