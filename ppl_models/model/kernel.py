"""The short way to a field: a kernel function and its interval."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..support.errors import InputError
from .axis import Axis
from .curves import Curves
from .data import checked_interval
from .families import PLAIN_FAMILIES, SPECTRAL_FAMILIES, Fallback
from .field import Field, Quantities
from .parameter import checked_parameters
from .response_matrix import ResponseMatrix


def total(f: Curves) -> Array:
    return f.integral()


def log_mean(f: Curves) -> Array:
    return np.exp(f.integral(np.log) / f.integral())


class Kernel(Field):
    """The measurement y(x) = ∫ h(x, r) f(r) dr over a stated interval. `Field` can say more.

    Args:
        response: h(x, r), for NumPy arrays that broadcast against each other.
        interval: Where f may be non-zero.
        log_axis: Spread the basis evenly in ln r, and integrate over ln r.
        families: The default basis families.
        quantities: Named functionals to report with intervals.
        positive: Whether f is non-negative by default.
        parameters: A SciPy distribution for each further argument of h, by name: the prior of a
            non-linear parameter, alone or with a unit. Each is reported as a quantity.
    """

    continuous = False

    def __init__(
        self,
        response: Callable[..., Array],
        interval: tuple[float, float],
        *,
        log_axis: bool = False,
        families: Sequence[Any] | None = None,
        quantities: Quantities | None = None,
        positive: bool = False,
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        if not callable(response):
            raise InputError("a kernel's response must be a function h(x, r)")
        self._function = response
        self._interval, self._log_axis = checked_interval(interval, log_axis), log_axis
        if families is None:
            plain = Fallback(("b-spline",)) if positive else PLAIN_FAMILIES
            families = SPECTRAL_FAMILIES if log_axis else plain
        if quantities is None:
            quantities = {"total": total, "log_mean": log_mean} if log_axis else {"total": total}
        self.defaults = {
            "families": families,
            "positive": positive if isinstance(positive, str) else bool(positive),
        }
        self.quantities = dict(quantities)
        if parameters is not None and checked_parameters(parameters):
            self.parameters = dict(parameters)

    @classmethod
    def from_matrix(
        cls,
        matrix: Any,
        r: Any = None,
        *,
        log_axis: bool = False,
        families: Sequence[Any] | None = None,
        quantities: Quantities | None = None,
        positive: bool = False,
    ) -> "Kernel":
        """The measurement y = matrix @ f(r), with f unknown. The keywords are those of `Kernel`.

        Args:
            matrix: A row for each datum, in the data's order, and a column for each r. It holds
                any widths of bins or weights of a quadrature.
            r: Where the solution is given, in any order and spacing; by default 1, 2, …
        """
        options = {"families": families, "quantities": quantities, "positive": positive}
        return MatrixKernel(matrix, r, log_axis=log_axis, **options)

    @property
    def stated(self) -> dict[str, Any]:
        """Those of its defaults that the user chose."""
        families = self.defaults["families"]
        # A response matrix keeps only the last of the spectral ones.
        spectral = self._log_axis and families in (SPECTRAL_FAMILIES, [SPECTRAL_FAMILIES[-1]])
        ours = spectral or isinstance(families, Fallback)
        return {n: v for n, v in self.defaults.items() if n != "families" or not ours}

    def axis(self, x: Array) -> Axis:
        return Axis(*self._interval, log=self._log_axis)

    def response(self, x: Array, r: Array, **parameters: float) -> Any:
        return self._function(x, r, **parameters)


class MatrixKernel(ResponseMatrix, Kernel):
    """What `Kernel.from_matrix` returns."""

    def __init__(self, matrix: Any, r: Any = None, **options: Any) -> None:
        ResponseMatrix.__init__(self, matrix, r, bool(options.get("log_axis")))
        Kernel.__init__(self, self.no_function, (self.r.min(), self.r.max()), **options)
        self.adapt_defaults(options)
