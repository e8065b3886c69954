"""Fitting and simulating: the calls that most users start from."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .core.arrays import Array
from .curves import Basis, Curves
from .data import Data, as_numbers, require_same_length
from .errors import InputError, require_count
from .families import Family, resolve_families, tabulated
from .fitting.diagnostics import diagnose
from .fitting.problem import Problem, locate_axis
from .fitting.search import Fitted, search
from .fitting.settings import Settings
from .inputs import as_data
from .kernels import DESIGNS, Kernel, resolve_kernel
from .kernels.transform import Transform
from .limits import MAX_ORDER
from .result import Result, function_band

_SOLUTION_POINTS = 201


def fit(
    x: Any,
    y: Any = None,
    sigma: Any = None,
    *,
    kernel: str | Kernel,
    covariance: Any = None,
    unit: str | None = None,
    **options: Any,
) -> Result:
    """Recover a function from data, averaging over bases, orders and cut-offs by their evidence.

    Args:
        x: Where the data were measured; or all the data, as `Data` or a pandas or xarray object.
        y: The measured values.
        sigma: Their standard deviations. Without these or a covariance, the noise is unknown.
        kernel: "form-factor", "saxs", "laplace", "abel", "curve", or a `Kernel`.
        covariance: The full covariance of the errors, in place of `sigma`.
        unit: The unit of x. It labels the results and converts nothing.
        **options: `charge`, `cutoff`, `families`, `priors`, `method`, `seed` and the others in
            docs/api.md.

    Raises:
        InputError: If the data or an option cannot be used.
    """
    settings = Settings.of(options)
    problem = Problem(as_data(x, y, sigma, covariance, unit), resolve_kernel(kernel), settings)
    fitted = search(problem, settings)
    signal = fitted.ensemble.mean_signal(fitted.models, problem.transform)
    if problem.kernel is DESIGNS:
        r = problem.data.x
    else:
        end = np.quantile(fitted.ensemble.cutoff, 0.99, method="higher")
        r = problem.axis.place(np.linspace(0, 1, _SOLUTION_POINTS), end)
    return Result(
        fitted, function_band(fitted, r), signal, _noise_scale(fitted), diagnose(fitted, signal)
    )


def _noise_scale(fitted: Fitted) -> float:
    models, table = fitted.models, fitted.table
    if models.positive or models.settings.method != "exact":
        return float(np.mean(fitted.ensemble.phi) ** -0.5)
    return float((table.probability @ np.exp(table.scored.log_phi)) ** -0.5)


def fit_designs(
    designs: Mapping[str, Any], y: Any, sigma: Any = None, *, nested: bool = False, **options: Any
) -> Result:
    """Compare ready design matrices; with `nested`, every leading set of their columns too.

    The solution is A x, row by row. Other arguments are those of `fit`.
    """
    if not isinstance(designs, Mapping) or not designs:
        raise InputError("designs must map names to matrices, as in {'line': A}")
    y = as_numbers(y, "y")
    families = [_design_family(str(name), matrix, y, nested) for name, matrix in designs.items()]
    for name in ("kernel", "families", "cutoff", "interval"):
        if name in options:
            raise InputError(f"{name} has no meaning for ready design matrices; leave it out")
    options = {"max_order": max(family.max_order or 1 for family in families), **options}
    return fit(np.arange(1.0, len(y) + 1), y, sigma, kernel=DESIGNS, families=families, **options)


def _design_family(name: str, values: Any, y: Array, nested: bool) -> Family:
    matrix = as_numbers(values, f"design {name!r}", 2)
    require_same_length(**{f"design {name!r}": matrix, "y": y})
    columns = require_count(
        matrix.shape[1], f"the number of columns of design {name!r}", 1, MAX_ORDER
    )
    rows = tabulated(matrix, 1)
    return Family(
        name,
        lambda u, order: rows(u)[:, :order],
        min_order=1 if nested else columns,
        max_order=columns,
    )


def simulate(
    x: Any,
    coefficients: Any,
    *,
    kernel: str | Kernel,
    family: Any,
    cutoff: float | None = None,
    interval: tuple[float, float] | None = None,
    sigma: Any = None,
    seed: int = 0,
) -> tuple[Data, Curves]:
    """Data from one candidate, with Gaussian noise of SD `sigma` if given, and the true function.

    The order is the number of coefficients. The function is a `Curves` of one: `f(r)[0]`.
    """
    x, coefficients = as_numbers(x, "x"), as_numbers(coefficients, "coefficients")
    chosen, settings = resolve_kernel(kernel), Settings(cutoff=cutoff, interval=interval, seed=seed)
    families = resolve_families(family)
    axis, end = locate_axis(chosen, x, settings)
    if (
        len(families) != 1
        or isinstance(settings.cutoff, tuple)
        or (cutoff is None and chosen._pilot)
    ):
        raise InputError("simulate needs one family and one cutoff")
    basis = Basis(families[0], require_count(len(coefficients), "the order", 1, MAX_ORDER))
    cutoff = end if cutoff is None else float(cutoff)
    data = Data(x, Transform(chosen, axis, x, end).design(basis, cutoff) @ coefficients, sigma)
    if data.sigma is not None:
        data = replace(data, y=np.random.default_rng(seed).normal(data.y, data.sigma))
    return data, Curves(axis, (basis,), np.zeros(1, int), np.array([cutoff]), coefficients[None])
