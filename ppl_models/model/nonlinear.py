"""Measurements that are smooth non-linear functions of f, and their tangents."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..support import limits
from ..support.errors import InputError
from .axis import Axis
from .components import Component
from .curves import Basis
from .data import Data
from .field import Field
from .grid import Grid
from .transform import Transform


class NonLinear(Field):
    """Functions reach it as weights on a grid. Each x is measured as the datum in `rows` was."""

    def grid(self, axis: Axis, end: float) -> Grid:
        raise NotImplementedError

    def start(self, data: Data, grid: Grid, factor_sds: Array) -> Array:
        """The function to linearise about first, given the prior SD of each set's scale."""
        raise NotImplementedError

    def forward(
        self, x: Array, rows: Array, grid: Grid, weights: Array, **parameters: float
    ) -> Array:
        """The data of each row of weights."""
        raise NotImplementedError

    def tangent(
        self, x: Array, rows: Array, grid: Grid, weights: Array, **parameters: float
    ) -> tuple[Array, Array]:
        """The data of one function, and their change with each of its weights."""
        raise NotImplementedError


class Tangent(Transform):
    """The measurement about one function: y = offset + table · weights."""

    field: NonLinear

    def __init__(
        self,
        field: NonLinear,
        grid: Grid,
        about: Array,
        x: Array,
        rows: Array,
        components: Iterable[Component] = (),
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        super().__init__(field, grid.axis, x, tuple(components), None, parameters)
        self.grid, self.about, self.rows = grid, about, rows
        self.values, self.table = field.tangent(x, rows, grid, about, **self.parameters)
        self.offset = self.values - self.table @ about

    def span(self, basis: Basis, cutoff: float) -> float | None:
        return None if (basis, cutoff) in self.saved else self.grid.end

    def samples(self, span: float, rows: slice | Array) -> Array:
        return self.table[rows]

    def weights(self, span: float, basis: Basis, cutoff: float) -> Array:
        return self.grid.weights(basis, cutoff)

    def true(self, grid: Grid, weights: Array) -> Array:
        """The data that rows of weights really give."""
        with np.errstate(all="ignore"):
            return self.field.forward(self.x, self.rows, grid, weights, **self.parameters)

    def without_function(self) -> Array:
        """NaN if the measurement has no such data."""
        try:
            return np.asarray(self.true(self.grid, np.zeros((1, self.grid.count)))[0])
        except InputError:
            return np.full(len(self.x), np.nan)

    @cached_property
    def grid_error(self) -> Array:
        """The change in the data of `about` on a grid with a quarter fewer nodes."""
        coarse = Grid(self.axis, self.grid.end, self.grid.count * 3 // 4)
        weights = coarse.widths * self.grid.truncated(self.about, coarse)
        return np.asarray(self.true(coarse, weights[None])[0] - self.values)


def require_linearisable(field: NonLinear, data: Data) -> None:
    if data.resolution is not None:
        raise InputError(
            f"these {field.name} data are not linear in the function, so they take no resolution "
            "or slit; switch it off with --resolution 0. Cross sections have --acceptance"
        )
    if len(data) > limits.MAX_NON_LINEAR_ROWS:
        raise InputError(
            f"a non-linear fit takes at most {limits.MAX_NON_LINEAR_ROWS:,} rows; bin the data"
        )
