"""What every kernel provides. The built-in ones override the parts that they know better."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.quadrature import integrate_rows
from ..curves import Axis, Basis, Curves, Functional, basis_edges
from ..data import Data
from ..errors import InputError, require_finite


def total(f: Curves) -> Array:
    return f.integral()


def log_mean(f: Curves) -> Array:
    return np.exp(f.integral(np.log) / f.integral())


def checked_interval(interval: Any, log: bool, what: str = "interval") -> tuple[float, float]:
    if np.shape(interval) != (2,):
        raise InputError(f"{what} must be a pair (lower, upper), not {interval!r}")
    lower, upper = (require_finite(end, f"each end of {what}") for end in interval)
    if upper <= lower:
        raise InputError(
            f"{what} must run from a lower to a higher value, not {lower:g} to {upper:g}"
        )
    if log and lower <= 0:
        raise InputError(f"{what} must start above zero, not at {lower:g}")
    return lower, upper


class Kernel:
    """The measurement y(x) = ∫ h(x, r) f(r) dr over a stated interval.

    Args:
        response: h(x, r), for NumPy arrays that broadcast against each other.
        interval: Where f may be non-zero.
        log_axis: Spread the basis evenly in ln r, and integrate over ln r.
        families: The default basis families.
        quantities: Named functionals to report with intervals.
        positive: Whether f is non-negative by default.
    """

    _name = "custom"
    _labels = ("x", "y", "r", "f(r)")
    # Units of the quantities: "r" stands for that of the function's argument, "y" for the data's.
    _quantity_units: Mapping[str, str] = {"log_mean": "r"}
    # Whether the end of the interval is unknown, and so averaged over.
    _pilot: tuple[str, str] | None = None
    _order_prior = "uniform"
    _family_prior: Mapping[str, float] = {}  # of the default families; others have weight 1
    _extrapolates = False
    _is_smooth = True  # worth trying to interpolate in r
    _has_charge = False
    _spans_decades = False  # of y, for plots
    _between_rows = False  # whether plots may evaluate it away from the data

    def __init__(
        self,
        response: Callable[[Array, Array], Array],
        interval: tuple[float, float],
        *,
        log_axis: bool = False,
        families: Sequence[Any] | None = None,
        quantities: Mapping[str, Functional] | None = None,
        positive: bool = False,
    ) -> None:
        if not callable(response):
            raise InputError("a kernel's response must be a function h(x, r)")
        self._function = response
        self._interval = checked_interval(interval, log_axis)
        self._log_axis, self._positive = log_axis, positive
        if families is None:
            general = ("b-spline",) if positive else ("b-spline", "legendre")
            families = ("peak-spline",) if log_axis else general
        self._families = families
        if quantities is None:
            quantities = {"total": total, "log_mean": log_mean} if log_axis else {"total": total}
        self._quantities = dict(quantities)

    def _response(self, x: Array, r: Array) -> Array:
        shape = np.broadcast_shapes(x.shape, r.shape)
        try:
            values = np.broadcast_to(self._function(x, r), shape)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(
                f"the kernel failed on arrays ({error}); write h(x, r) with NumPy functions, "
                "or wrap it in numpy.vectorize"
            ) from error
        if np.iscomplexobj(values):
            raise InputError("the kernel is complex; fit real and imaginary parts as separate rows")
        return values.astype(float, copy=False)

    def _design(self, x: Array, axis: Axis, basis: Basis, cutoff: float) -> Array:
        """A_ij, with a subdivision of its own for each row."""

        def integrand(rows: Array, u: Array) -> Array:
            return self._response(x[rows, None], axis.place(u, cutoff))[..., None] * basis(u)

        shared = np.union1d(basis_edges(basis), np.linspace(0, 1, 17))
        # Kernels mostly have their jumps, peaks and singularities at r = x.
        own = np.clip(axis.fraction(x, cutoff), 0, 1)
        edges = np.sort(np.column_stack([np.tile(shared, (len(x), 1)), own]), axis=1)
        return integrate_rows(integrand, edges, "the kernel") * axis.length(cutoff)

    def _default_interval(self, x: Array) -> tuple[float, float]:
        return self._interval

    def _cutoff_limits(self, x: Array) -> tuple[float, float]:
        """The widest range of cut-offs worth searching, for a kernel with a `_pilot`."""
        return self._default_interval(x)[1], self._default_interval(x)[1]

    def _max_order(self, x: Array, cutoff: float) -> int:
        """Enough functions for the detail that the data can show."""
        return 36 if self._log_axis else 24

    def _first_scale(self, data: Data) -> float:
        """The prior scale of a constant first function, relative to the others."""
        return 1.0

    def _check(self, x: Array) -> None:
        """Refuse points at which the measurement has no meaning."""

    def _check_names(self, data: Data) -> None:
        """Refuse columns whose names say that they hold something else."""

    def _units(self, data: Data) -> tuple[str, str, str | None]:
        """The units of x and of r, and a note if they had to be assumed."""
        return data.unit or "", "", None

    def _advice(self, data: Data) -> list[str]:
        return []

    def _advice_on_answer(self, data: Data, draws: Curves) -> list[str]:
        """The average of `draws` is the posterior mean of the function."""
        return []


class BuiltIn(Kernel):
    """A kernel defined by class attributes, and saved by its name."""

    _log_axis = False
    _positive = False
    _between_rows = True

    def __init__(self) -> None:
        pass

    def __reduce__(self) -> tuple[Any, ...]:
        from . import resolve_kernel

        return resolve_kernel, (self._name,)

    def _check(self, x: Array) -> None:
        for row in np.flatnonzero(x < 0)[:1]:
            raise InputError(
                f"{self._labels[0]} is {x[row]:g} in row {row + 1}, but the {self._name} kernel "
                "needs values of at least zero; check the column, or restrict the range"
            )

    def _units(self, data: Data) -> tuple[str, str, str | None]:
        return data.unit or "", data.unit or f"unit of {self._labels[0]}", None
