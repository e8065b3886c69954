"""The short way to a non-linear field: a forward function, its response, and a first guess."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..support.errors import InputError, require_count
from .axis import Axis
from .data import Data
from .field import Quantities, parameters_of
from .grid import Function, Grid
from .kernel import Kernel
from .nonlinear import NonLinear

# Of the response's own prediction, beside a difference quotient over this share of the start.
_MISMATCH, _PROBE = 0.01, 1e-4


class NonLinearKernel(Kernel, NonLinear):
    """A measurement y = forward(x, f) that is a smooth function of f, over a stated interval.

    Both functions receive the points x as a vector, and one function f: `f(r)` gives its values,
    and `f.integral(weight)` its integrals, where weight(r) may have a row for each x.

    Args:
        forward: (x, f) → the noise-free datum at each x.
        response: (x, r, f) → the matrix h(xᵢ, rⱼ) for which δy = ∫ h(x, r) δf(r) dr.
        interval: Where f may be non-zero.
        start: A rough first guess of f, as a function of r.
        nodes: Of the rule behind `f.integral`. A warning says if they are too few.

    The other arguments are those of `Kernel`. Both functions get any `parameters` as keywords.
    """

    def __init__(
        self,
        forward: Callable[..., Any],
        response: Callable[..., Any],
        interval: tuple[float, float],
        *,
        start: Callable[[Array], Any],
        nodes: int = 512,
        log_axis: bool = False,
        families: Sequence[Any] | None = None,
        quantities: Quantities | None = None,
        positive: bool = False,
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        if not all(map(callable, (forward, response, start))):
            raise InputError("give functions forward(x, f), response(x, r, f) and start(r)")
        shared: Any = {"families": families, "quantities": quantities, "positive": positive}
        super().__init__(_no_kernel, interval, log_axis=log_axis, parameters=parameters, **shared)
        self._forward, self._response, self._start = forward, response, start
        self._nodes = require_count(nodes, "nodes", 64, 2048)

    def grid(self, axis: Axis, end: float) -> Grid:
        return Grid(axis, end, self._nodes)

    def start(self, data: Data, grid: Grid, factor_sds: Array) -> Array:
        weights = grid.widths * _called("start(r)", self._start, (grid.r,), grid.r.shape)
        typical = {each.name: each.typical for each in parameters_of(self, data)}
        values, table = self.tangent(data.x, data.x, grid, weights, **typical)
        if not table.any():
            raise InputError("the response is zero at the start; choose another, nearer the answer")
        # Every weight moves, and unevenly, so that a wrong shape cannot pass for the right one.
        size = np.abs(weights) if weights.any() else grid.widths
        change = _PROBE * size * (1.5 + np.cos(7 * np.linspace(0, 1, grid.count)))
        both = weights + np.outer([-1, 1], change)
        low, high = self.forward(data.x, data.x, grid, both, **typical)
        errors = np.abs((high - low) / 2 - table @ change)
        allowed = _MISMATCH * (np.abs(table) @ change).max() + 1e-12 * np.abs(values).max()
        if errors.max() > allowed:
            raise InputError(
                "the response is not the derivative of forward: at the start, they differ most at "
                f"x = {data.x[errors.argmax()]:g}. Correct it, so that δy = ∫ response · δf "
                f"d{'ln ' * grid.axis.log}r"
            )
        return weights

    def forward(
        self, x: Array, rows: Array, grid: Grid, weights: Array, **parameters: float
    ) -> Array:
        forward = partial(self._forward, **parameters)
        calls = ((x, Function(grid, each)) for each in weights)
        return np.array([_called("forward(x, f)", forward, c, x.shape, False) for c in calls])

    def tangent(
        self, x: Array, rows: Array, grid: Grid, weights: Array, **parameters: float
    ) -> tuple[Array, Array]:
        forward, response = (partial(f, **parameters) for f in (self._forward, self._response))
        f, shape = Function(grid, weights), (len(x), grid.count)
        values = _called("forward(x, f)", forward, (x, f), x.shape)
        return values, _called("response(x, r, f)", response, (x, grid.r, f), shape)


def _no_kernel(x: Array, r: Array) -> Array:
    raise InputError("a non-linear measurement has no single kernel; call its forward function")


def _called(
    name: str,
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    shape: tuple[int, ...],
    finite: bool = True,
) -> Array:
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(function(*arguments))
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} failed ({error}); x and r are vectors, so x[:, None] gives a row for each x"
        ) from error
    if values.shape not in (shape, ()) or np.iscomplexobj(values):
        raise InputError(f"{name} must return real numbers of shape {shape}, not {values.shape}")
    if finite and not np.isfinite(values).all():
        raise InputError(f"{name} is not finite; correct it, or choose a start nearer the answer")
    return np.broadcast_to(values.astype(float), shape)
