"""Plots of a result. Each draws on the Matplotlib axes given, or on new ones, and returns them."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array, spread_indices
from ..errors import InputError
from ..fitting.diagnostics import whitened_residuals
from ..fitting.predictive import replicate
from ..result import Result
from ..summaries import LEVEL, band_ends

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MODEL, _DATA, _ALERT = "#1f5fa8", "#222222", "#c2410c"
_DRAWN_POINTS = 5000
_FAINTEST = 1e-4


def _axes(ax: "Axes | None") -> "Axes":
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    return ax


def _label(ax: "Axes", x: str, y: str) -> None:
    # Names come from files, and a $ in one must not start mathematics.
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit and unit not in name else name


def _data_labels(result: Result) -> tuple[str, str]:
    x, y = result._fitted.models.problem.kernel._labels[:2]
    return _with_unit(result.data.names[0] or x, result.units["x"]), result.data.names[1] or y


def _shown_rows(result: Result, most: int = _DRAWN_POINTS) -> Array:
    return np.argsort(result.data.x, kind="stable")[spread_indices(len(result.data), most)]


def _scale_x(result: Result, ax: "Axes") -> None:
    x = result.data.x
    if result._fitted.models.problem.axis.log and x.min() > 0 and x.max() > 100 * x.min():
        ax.set_xscale("log")


def _scale_y(result: Result, ax: "Axes") -> None:
    """Scattering curves span decades, and may change sign."""
    size = np.abs(result.data.y)
    if result._fitted.models.problem.kernel._spans_decades and size.max() > 20 * np.quantile(
        size, 0.1
    ):
        if result.data.y.min() > 0:
            ax.set_yscale("log")
            ax.set_ylim(size.min() / 2, size.max() * 1.5)
        else:
            threshold = 10.0 ** np.ceil(np.log10(max(np.quantile(size, 0.05), 1e-12 * size.max())))
            ax.set_yscale("symlog", linthresh=threshold)
            ax.set_ylim(
                min(2 * result.data.y.min(), -0.1 * threshold),
                max(2 * result.data.y.max(), 0.1 * threshold),
            )


def plot_evidence(result: Result, ax: "Axes | None" = None) -> "Axes":
    """p(k, l | y) as a map of families and orders, with the best candidate outlined."""
    from matplotlib.colors import LogNorm
    from matplotlib.patches import Rectangle

    ax = _axes(ax)
    totals, orders = result.family_probabilities, sorted({c.order for c in result.candidates})
    names, grid = list(totals), np.full((len(totals), len(orders)), np.nan)
    for candidate in result.candidates:
        grid[names.index(candidate.family), orders.index(candidate.order)] = max(
            candidate.probability, _FAINTEST
        )
    image = ax.imshow(
        grid, aspect="auto", cmap="Blues", norm=LogNorm(_FAINTEST, 1), interpolation="nearest"
    )
    corner = orders.index(result.best.order) - 0.5, names.index(result.best.family) - 0.5
    ax.add_patch(Rectangle(corner, 1, 1, fill=False, edgecolor=_ALERT, linewidth=2, clip_on=False))
    ticks = range(0, len(orders), 1 + len(orders) // 17)
    ax.set_xticks(ticks, [str(orders[i]) for i in ticks])
    ax.set_yticks(
        range(len(names)), [f"{name}  {p:.2f}" for name, p in totals.items()], parse_math=False
    )
    _label(ax, "order k", "family l, and p(l | y)")
    ax.figure.colorbar(image, ax=ax, label="p(k, l | y)", extend="min")
    return ax


def plot_solution(
    result: Result, ax: "Axes | None" = None, truth: Callable[[Array], Any] | None = None
) -> "Axes":
    """The function with its 95 % band, and beside it `truth(r)` if that is known."""
    ax, band, problem = _axes(ax), result.solution, result._fitted.models.problem
    ax.fill_between(
        band.at, band.lower, band.upper, color=_MODEL, alpha=0.25, linewidth=0, label="95 % band"
    )
    ax.plot(band.at, band.mean, color=_MODEL, label="posterior mean")
    if truth is not None:
        ax.plot(band.at, np.ravel(truth(band.at)), "--", color=_ALERT, label="truth")
    if not problem.axis.extrapolates:
        ax.axhline(0, color="0.7", linewidth=0.6, zorder=0)
    if problem.axis.log:
        ax.set_xscale("log")
    _label(ax, _with_unit(problem.kernel._labels[2], result.units["r"]), problem.kernel._labels[3])
    ax.legend(frameon=False)
    return ax


def _plot_data(result: Result, ax: "Axes") -> None:
    data, rows = result.data, _shown_rows(result)
    errors = data.marginal_sd[rows] if data.has_errors else None
    label = "data" if len(rows) == len(data) else f"{len(rows):,} of the data"
    crowded = len(rows) > 100
    ax.errorbar(
        data.x[rows],
        data.y[rows],
        errors,
        fmt="o",
        color=_DATA,
        markersize=1.5 if crowded else 3.5,
        elinewidth=0.6,
        alpha=0.4 if crowded else 1,
        label=label,
        zorder=1 if crowded else 3,
    )
    if len(data.masked):
        ax.plot(*data.masked.T, "x", color=_ALERT, markersize=5, label="masked")
    _scale_x(result, ax)
    _scale_y(result, ax)
    _label(ax, *_data_labels(result))
    ax.legend(frameon=False)


def plot_fit(result: Result, ax: "Axes | None" = None) -> "Axes":
    """The data, and the noise-free fit with its 95 % band."""
    ax, fitted, x = _axes(ax), result._fitted, result.data.x
    problem = fitted.models.problem
    if len(x) < 100 and problem.kernel._between_rows:
        spread = np.geomspace if problem.axis.log and x.min() > 0 else np.linspace
        band = result.predict_data(spread(x.min(), x.max(), 200), sigma=0)
        at, mean, ends = band.at, band.mean, (band.lower, band.upper)
    else:
        rows = _shown_rows(result, 500)
        at, mean = x[rows], result.fitted_values[rows]
        ends = tuple(
            band_ends(fitted.ensemble.signal(fitted.models, problem.transform, rows), LEVEL)
        )
    ax.fill_between(at, *ends, color=_MODEL, alpha=0.25, linewidth=0, label="95 % band")
    ax.plot(at, mean, color=_MODEL, label="fit")
    _plot_data(result, ax)
    return ax


def plot_residuals(result: Result, ax: "Axes | None" = None) -> "Axes":
    """Residuals over the stated errors, or over the fitted noise if none were stated."""
    ax, data, rows = _axes(ax), result.data, _shown_rows(result)
    residuals = whitened_residuals(data, result.fitted_values) / (
        1 if data.has_errors else result.noise_scale
    )
    ax.axhspan(-2, 2, color=_MODEL, alpha=0.1, linewidth=0)
    ax.axhline(0, color=_MODEL, linewidth=0.8)
    ax.plot(
        data.x[rows], residuals[rows], "o", color=_DATA, markersize=1.5 if len(rows) > 100 else 3.5
    )
    _scale_x(result, ax)
    kind = (
        "whitened residual"
        if data.covariance is not None
        else f"residual / {'σ' if data.has_errors else 'noise'}"
    )
    _label(ax, _data_labels(result)[0], kind)
    return ax


def plot_predictive(result: Result, ax: "Axes | None" = None, prior: bool = False) -> "Axes":
    """The data among data simulated from the posterior, or from the prior."""
    ax, rows = _axes(ax), _shown_rows(result, 500)
    simulated = replicate(result._fitted, prior, rows)[2]
    for level, alpha in ((LEVEL, 0.15), (0.5, 0.35)):
        label = f"{level * 100:.0f} % of {'prior' if prior else 'posterior'} simulations"
        ax.fill_between(
            result.data.x[rows],
            *band_ends(simulated, level),
            color=_MODEL,
            alpha=alpha,
            linewidth=0,
            label=label,
        )
    _plot_data(result, ax)
    if prior:
        reach = 3 * np.abs(result.data.y).max()
        ax.set_yscale("linear")
        ax.set_ylim(-reach, reach)
    return ax


def plot_smc(result: Result, ax: "Axes | None" = None) -> "Axes":
    """Each check's difference from the exact evidence, in standard errors."""
    from ..bayes.checks import overall

    checks = result.checks
    if not checks:
        raise InputError("there is no SMC check to plot; call result.check() first")
    ax, limit = _axes(ax), overall(checks)["limit"]
    ax.axhspan(-2, 2, color=_MODEL, alpha=0.1, linewidth=0, label="± 2")
    ax.axhline(
        limit, color=_ALERT, linestyle="--", linewidth=0.8, label=f"allowed among {len(checks)}"
    )
    ax.axhline(-limit, color=_ALERT, linestyle="--", linewidth=0.8)
    ranks = np.arange(1, len(checks) + 1)
    ax.scatter(
        ranks,
        [c.standardised_difference for c in checks],
        s=18,
        c=[_DATA if c.agrees else _ALERT for c in checks],
    )
    if len(checks) <= 10:
        ax.set_xticks(
            ranks, [str(c.candidate) for c in checks], rotation=30, ha="right", parse_math=False
        )
    _label(ax, "candidate, by rank", "(SMC − exact) / standard error")
    ax.margins(y=0.2)
    ax.legend(frameon=False, ncols=2, loc="upper right")
    return ax
