"""Data, kernel and constraints together: everything that a basis is measured against."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..constraints import Constraint, constraint_rows
from ..core.arrays import Array
from ..core.systems import triangle
from ..curves import Axis, Basis
from ..data import Data
from ..errors import InputError
from ..kernels import Kernel
from ..kernels.base import checked_interval
from ..kernels.scattering import total_charge
from ..kernels.transform import shared_transform
from .settings import Settings


@dataclass(frozen=True)
class Block:
    """One basis at one cut-off. A background, if there is one, is the first column."""

    factor: Array  # triangle of the whitened [A y]
    constraint_rows: Array


class Problem:
    def __init__(self, data: Data, kernel: Kernel, settings: Settings) -> None:
        kernel._check_names(data)
        self.data, self.kernel = data, kernel
        self.n_background = int(settings.background)
        self.constraints = tuple(settings.constraints)
        if settings.charge is not None:
            if not kernel._has_charge:
                raise InputError("charge applies only to the form-factor kernel; leave it out")
            self.constraints += (Constraint(total_charge, settings.charge),)
        self.constraint_values = np.array([constraint.value for constraint in self.constraints])
        self.axis, self.interval_end = locate_axis(kernel, data.x, settings)
        self.transform = shared_transform(kernel, self.axis, data.x, self.interval_end)
        self.log_jacobian = -float(np.log(data.sequential_sd).sum())
        # Rows read from a saved result, for constraints and families that were functions.
        self.saved_rows: dict[tuple[Basis, float], Array] = {}
        self._blocks: dict[tuple[Basis, float], Block] = {}
        self._span_factors: dict[float, Array] = {}

    def blocks(self, keys: Iterable[tuple[Basis, float]]) -> list[Block]:
        keys = list(keys)
        missing = [key for key in dict.fromkeys(keys) if key not in self._blocks]
        rows = self._constraint_rows(missing)
        # Bases at one cut-off share an interpolation matrix.
        for key in sorted(missing, key=lambda key: key[1]):
            self._blocks[key] = Block(self._factor(*key), rows[key])
        return [self._blocks[key] for key in keys]

    def design(self, basis: Basis, cutoff: float, rows: slice = slice(None)) -> Array:
        """A in the data's own units."""
        return self._with_background(self.transform.design(basis, cutoff, rows))

    def _with_background(self, matrix: Array) -> Array:
        return np.column_stack([np.ones(len(matrix)), matrix]) if self.n_background else matrix

    def _whitened(self, matrix: Array, rows: slice) -> Array:
        return self.data.whiten(np.column_stack([matrix, self.data.y[rows]]), rows)

    def _factor(self, basis: Basis, cutoff: float) -> Array:
        span = self.transform.span(basis, cutoff)
        if span is None:
            return triangle(
                self._whitened(self.design(basis, cutoff, s), s) for s in self.data.blocks()
            )
        if span not in self._span_factors:
            self._span_factors[span] = triangle(
                self._whitened(self._with_background(self.transform.samples(span, s)), s)
                for s in self.data.blocks()
            )[: len(self.data)]
        shared, weights = self._span_factors[span], self.transform.weights(span, basis, cutoff)
        samples = shared[:, self.n_background : -1]
        design = samples @ weights
        # A function that the data cannot see leaves rounding errors, which must not be fitted.
        rounding = 1e-13 * np.linalg.norm(samples, axis=0) @ np.abs(weights)
        design[:, np.linalg.norm(design, axis=0) < rounding] = 0
        return triangle([np.column_stack([shared[:, : self.n_background], design, shared[:, -1]])])

    def _constraint_rows(self, keys: list[tuple[Basis, float]]) -> dict[tuple[Basis, float], Array]:
        found = {key: self.saved_rows[key] for key in keys if key in self.saved_rows}
        for basis in dict.fromkeys(key[0] for key in keys if key not in found):
            cutoffs = [key[1] for key in keys if key[0] == basis and key not in found]
            rows = np.zeros((len(cutoffs), len(self.constraints), self.n_background + basis.size))
            for i, constraint in enumerate(self.constraints):
                values = constraint_rows(constraint, self.axis, basis, np.array(cutoffs))
                rows[:, i, self.n_background :] = values
            found.update(zip(((basis, cutoff) for cutoff in cutoffs), rows, strict=True))
        return found


def locate_axis(kernel: Kernel, x: Array, settings: Settings) -> tuple[Axis, float]:
    """The function's axis, and the end of its interval unless a cut-off says otherwise."""
    kernel._check(x)
    if not x.any():
        raise InputError("every x is zero, which says nothing of the function's shape; check it")
    if settings.interval is None:
        start, end = kernel._default_interval(x)
    elif kernel._pilot:
        raise InputError(f"the {kernel._name} kernel starts at r = 0; set cutoff, not interval")
    else:
        start, end = checked_interval(settings.interval, kernel._log_axis)
    if settings.cutoff is not None and np.min(settings.cutoff) <= start:
        raise InputError(f"cutoff must be above {start:g}, where the function's interval starts")
    return Axis(start, kernel._log_axis, kernel._extrapolates), end
