"""Plots of a result. Each draws on the Matplotlib axes given, or on new ones, and returns them."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ..report import plots
from ..report.plots import Truth
from ..support.errors import InputError
from .result import Result, record_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_evidence(result: Result, ax: "Axes | None" = None) -> "Axes":
    """p(k, l | y) as a map of families and orders, with the best candidate outlined."""
    return _plot(plots.draw_evidence, result, ax)


def plot_solution(result: Result, ax: "Axes | None" = None, truth: Truth = None) -> "Axes":
    """The function with its 95 % band, and beside it `truth(r)` if that is known."""
    return _plot(plots.draw_solution, result, ax, truth)


def plot_fit(result: Result, ax: "Axes | None" = None) -> "Axes":
    """The data, and the noise-free fit with its 95 % band."""
    return _plot(plots.draw_fit, result, ax)


def plot_residuals(result: Result, ax: "Axes | None" = None) -> "Axes":
    """Residuals over the posterior predictive SD: that of the noise and of the fit together."""
    return _plot(plots.draw_residuals, result, ax)


def plot_predictive(result: Result, ax: "Axes | None" = None, prior: bool = False) -> "Axes":
    """The data among data simulated from the posterior, or from the prior."""
    return _plot(plots.draw_predictive, result, ax, prior)


def plot_smc(result: Result, ax: "Axes | None" = None) -> "Axes":
    """Each check's difference from the exact evidence, in standard errors."""
    if not result.checks:
        raise InputError("there is no SMC check to plot; call result.check() first")
    return _plot(plots.draw_smc, result, ax)


def _plot(draw: Callable[..., None], result: Result, ax: "Axes | None", *options: Any) -> "Axes":
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    draw(record_of(result), ax, *options)
    return ax
